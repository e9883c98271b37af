ARG BASE=debian:bookworm-slim
FROM ${BASE} AS runtime
ENV LANG=C.UTF-8
RUN apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        python3 r-base-core libopenblas0-pthread \
        r-cran-matrix r-cran-mass r-cran-lme4 r-cran-lmertest r-cran-pbkrtest r-cran-glmmtmb r-cran-emmeans \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb

# rpy2 is compiled here, so that the headers stay out of the final image.
FROM runtime AS build
RUN apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        python3-dev python3-venv r-base-dev libtirpc-dev
COPY requirements.lock /source/
RUN python3 -m venv /opt/pyglmm \
    && RPY2_CFFI_MODE=API /opt/pyglmm/bin/pip install --quiet --no-cache-dir --no-deps -r /source/requirements.lock
COPY . /source
RUN /opt/pyglmm/bin/pip install --quiet --no-cache-dir --no-deps /source && /opt/pyglmm/bin/pip check

FROM runtime
COPY --from=build /opt/pyglmm /opt/pyglmm
COPY renv.lock requirements.lock /opt/locks/
COPY scripts/locks.py /opt/locks/scripts/
# HOME is writable by any user, so `docker run --user` works too.
ENV PATH=/opt/pyglmm/bin:$PATH HOME=/tmp
# The build stops here if the image differs from the locks, or cannot fit a model.
RUN python /opt/locks/scripts/locks.py check \
    && pyglmm doctor \
    && useradd --uid 1000 --no-create-home --home-dir /tmp analyst \
    && install -d -o analyst -g analyst /data \
    && find /tmp -mindepth 1 -delete
USER 1000:1000
WORKDIR /data
ENTRYPOINT ["pyglmm"]
CMD ["--help"]
