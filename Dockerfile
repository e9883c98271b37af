# docs/guides/container.md says how to fix the base and the mirrors, which move unless they are given.
ARG BASE=debian:bookworm-slim
FROM ${BASE} AS runtime
ENV LANG=C.UTF-8
ARG DEBIAN_MIRROR=
ARG DEBIAN_SECURITY_MIRROR=
# A dated mirror's lists have expired, though their signatures still hold.
RUN if [ -n "$DEBIAN_MIRROR" ]; then \
        rm -f /etc/apt/sources.list.d/* \
        && echo "deb [check-valid-until=no] $DEBIAN_MIRROR bookworm main" >/etc/apt/sources.list; \
    fi \
    && if [ -n "$DEBIAN_SECURITY_MIRROR" ]; then \
        echo "deb [check-valid-until=no] $DEBIAN_SECURITY_MIRROR bookworm-security main" >>/etc/apt/sources.list; \
    fi
RUN apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        python3 r-base-core libopenblas0-pthread \
        r-cran-matrix r-cran-mass r-cran-lme4 r-cran-lmertest r-cran-pbkrtest r-cran-glmmtmb r-cran-emmeans \
        r-cran-mgcv \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb

# rpy2 is compiled here, so that the headers stay out of the final image.
FROM runtime AS build
RUN apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        python3-dev python3-venv r-base-dev libtirpc-dev
ARG PIP_INDEX_URL
ENV PIP_NO_CACHE_DIR=1 PIP_QUIET=1
COPY requirements.lock requirements-build.lock /source/
# Every download is checked against its hash. Without isolation, no build fetches tools of its own.
RUN python3 -m venv /opt/tools \
    && /opt/tools/bin/pip install --require-hashes --only-binary :all: -r /source/requirements-build.lock \
    && RPY2_CFFI_MODE=API /opt/tools/bin/pip wheel --require-hashes --no-build-isolation --no-deps \
        --wheel-dir /wheels -r /source/requirements.lock \
    && python3 -m venv /opt/pyglmm \
    && /opt/pyglmm/bin/pip install --no-index --no-deps /wheels/*.whl
COPY . /source
RUN /opt/tools/bin/pip wheel --no-index --no-build-isolation --no-deps --wheel-dir /ours /source \
    && /opt/pyglmm/bin/pip install --no-index --no-deps /ours/*.whl \
    && /opt/pyglmm/bin/pip check

FROM runtime
COPY --from=build /opt/pyglmm /opt/pyglmm
COPY renv.lock requirements.lock requirements-build.lock /opt/locks/
COPY scripts/locks.py /opt/locks/scripts/
# HOME is writable by any user, so `docker run --user` works too.
ENV PATH=/opt/pyglmm/bin:$PATH HOME=/tmp
# The build stops here if the image differs from the locks, or cannot fit a model.
RUN python /opt/locks/scripts/locks.py check \
    && pyglmm doctor \
    && dpkg-query --show >/opt/locks/debian-packages.txt \
    && useradd --uid 1000 --no-create-home --home-dir /tmp analyst \
    && install -d -o analyst -g analyst /data \
    && find /tmp -mindepth 1 -delete
USER 1000:1000
WORKDIR /data
ENTRYPOINT ["pyglmm"]
CMD ["--help"]
