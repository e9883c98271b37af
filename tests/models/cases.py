"""Models of data that R's packages ship, each written once for R and once for us."""

from models.questions import (
    CONDITIONAL,
    PROFILE,
    RESPONSE,
    Case,
    by_column,
    coefficients_of,
    contrasts,
    f_tests,
    means,
    predicted_se,
    simulated,
)

import pyglmm_bridge as pg

UNBALANCED = "data <- data[seq_len(nrow(data)) %% 5 != 0 & seq_len(nrow(data)) %% 7 != 0, ]"

CASES = [
    Case(
        "lme4::sleepstudy",
        "lmer",
        "Reaction ~ Days + (Days | Subject)",
        "1",
        extras={
            "all variances and correlations": (
                "unlist(as.data.frame(VarCorr(model))[c('vcov', 'sdcor')], use.names = FALSE)",
                lambda fit, _: by_column(fit.varcorr[["variance", "sd_or_corr"]]),
            ),
            "likelihood-ratio test of REML fits": (
                "unname(unlist(anova(model, lmer(Reaction ~ 1 + (1 | Subject), data))[2, -5]))",
                lambda fit, data: pg.anova(fit, pg.lmer("Reaction ~ 1 + (1 | Subject)", data)).iloc[1][
                    ["parameters", "aic", "bic", "loglik", "statistic", "df", "p_value"]
                ],
            ),
            "means at chosen values": means(
                "'Days', at = list(Days = c(0, 7.5))", "Days", at={"Days": [0, 7.5]}
            ),
            "simulation": simulated(),
            "prediction for a new group": (
                "unname(predict(model, data.frame(Days = 3, Subject = c('new', '308')), "
                "allow.new.levels = TRUE))",
                lambda fit, _: fit.predict(
                    {"Days": [3, 3], "Subject": ["new", "308"]}, allow_new_levels=True
                ),
            ),
            "Wald limits": (
                "c(confint(model, 'beta_', method = 'Wald'))",
                lambda fit, _: by_column(fit.confint("wald")),
            ),
        },
    ),
    Case(
        "lme4::sleepstudy",
        "lmer",
        "Reaction ~ Days + (Days || Subject)",
        "1",
        "REML = FALSE",
        {"reml": False},
    ),
    Case(
        "lme4::sleepstudy",
        "lmer",
        "log(Reaction) ~ poly(Days, 2) + (1 | Subject)",
        "1",
        extras={
            "means of a logged response": means("'1'", "~ 1", r_summary=RESPONSE, scale="response"),
        },
    ),
    Case(
        "lme4::Dyestuff",
        "lmer",
        "Yield ~ 1 + (1 | Batch)",
        "1",
        "REML = FALSE",
        {"reml": False},
        {
            "profile limits": PROFILE,
            "bootstrap limits": (
                "{set.seed(4); c(confint(model, method = 'boot', nsim = 39)[c(1, 3, 2), ])}",
                lambda fit, _: by_column(fit.confint("boot", n=39, seed=4)),
            ),
        },
    ),
    Case(
        "lme4::Penicillin",
        "lmer",
        "diameter ~ 1 + (1 | plate) + (1 | sample)",
        "1",
        extras={
            "prediction with one of two groups": (
                "unname(predict(model, data[1:9, ], re.form = ~(1 | sample)))",
                lambda fit, data: fit.predict(data.head(9).drop(columns="plate"), random="sample"),
            ),
        },
    ),
    Case("lme4::Pastes", "lmer", "strength ~ 1 + (1 | batch/cask)", "1"),
    Case(
        "lme4::cake",
        "lmer",
        "angle ~ recipe * temperature + (1 | recipe:replicate)",
        "recipe",
        r_preparation=UNBALANCED,
        extras={
            **{f"type {type} tests": f_tests(f"type = {type}", type=type) for type in (1, 2, 3)},
            "Kenward-Roger tests": f_tests("ddf = 'Kenward-Roger'", df_method="kenward-roger"),
            "Kenward-Roger means": means(
                "'recipe', lmer.df = 'kenward-roger'", "recipe", df_method="kenward-roger"
            ),
            "contrasts within levels": contrasts(
                "pairs(means(model, ~ recipe | temperature))", "~ recipe | temperature"
            ),
            "polynomial contrasts": contrasts(
                "contrast(means(model, 'temperature'), 'poly')", "temperature", "poly"
            ),
            "contrasts against a reference": contrasts(
                "contrast(means(model, 'temperature'), 'trt.vs.ctrl', ref = 3)", "temperature", ref=195
            ),
            "custom contrasts, by Holm": contrasts(
                "contrast(means(model, 'recipe'), list(a = c(1, -.5, -.5), b = c(0, 1, -1)), "
                "adjust = 'holm')",
                "recipe",
                {"a": [1, -0.5, -0.5], "b": {"B": 1, "C": -1}},
                adjust="holm",
            ),
        },
    ),
    Case(
        "nlme::Oats",
        "lmer",
        "yield ~ Variety + factor(nitro) + (1 | Block/Variety)",
        "nitro",
        "contrasts = list(Variety = 'contr.sum')",
        {"contrasts": {"Variety": "sum"}},
    ),
    Case(
        "nlme::Orthodont",
        "lmer",
        "distance ~ age * Sex + (age | Subject)",
        "Sex",
        "control = lmerControl('bobyqa')",
        {"optimizer": "bobyqa"},
    ),
    Case(
        "nlme::Machines",
        "lmer",
        "score ~ Machine + (0 + Machine | Worker)",
        "Machine",
        extras={
            "Kenward-Roger coefficients": (
                "c(coef(summary(model, ddf = 'Kenward-Roger'))[, 2:3])",
                lambda fit, data: by_column(
                    pg.lmer(fit.formula, data, df_method="kenward-roger").coefficients[["se", "df"]]
                ),
            ),
        },
    ),
    Case(
        "nlme::BodyWeight",
        "lmer",
        "weight ~ ns(Time, 3) + Diet + (1 | Rat)",
        "Diet",
        "weights = Time",
        {"weights": "Time"},
    ),
    Case("mlmRev::Exam", "lmer", "normexam ~ scale(standLRT) + sex + schgend + (1 | school)", "sex"),
    Case(
        "lme4::cbpp",
        "glmer",
        "cbind(incidence, size - incidence) ~ period + (1 | herd)",
        "period",
        "family = binomial",
        {"family": "binomial"},
        {
            "probabilities": means("'period'", "period", r_summary=RESPONSE, scale="response"),
            "odds ratios": contrasts("pairs(means(model, 'period'))" + RESPONSE, "period", scale="response"),
            "differences of probabilities": contrasts(
                "pairs(regrid(means(model, 'period')))", "period", scale="response", ratios=False
            ),
            "Wald test": (
                "test(contrast(means(model, 'period'), 'consec'), joint = TRUE)$p.value",
                lambda fit, _: fit.anova()["p_value"],
            ),
            "simulation": simulated("lapply(simulate(model, 2, seed = 4), `[`, , 1)"),
        },
    ),
    Case(
        "lme4::cbpp",
        "glmer",
        "incidence/size ~ period + (1 | herd)",
        "period",
        "family = binomial('cloglog'), weights = size, nAGQ = 7",
        {"family": "binomial", "link": "cloglog", "weights": "size", "nagq": 7},
        {"probabilities": means("'period'", "period", r_summary=RESPONSE, scale="response")},
    ),
    Case(
        "lme4::grouseticks",
        "glmer",
        "TICKS ~ YEAR + (1 | BROOD)",
        "YEAR",
        "family = poisson",
        {"family": "poisson"},
    ),
    Case(
        "mlmRev::Contraception",
        "glmer",
        "use ~ urban + (1 | district)",
        "urban",
        "family = binomial('probit')",
        {"family": "binomial", "link": "probit"},
    ),
    Case(
        "mlmRev::Mmmec",
        "glmer",
        "deaths ~ uvb + offset(log(expected)) + (1 | region)",
        "1",
        "family = poisson",
        {"family": "poisson"},
    ),
    Case(
        "glmmTMB::Salamanders",
        "glmmTMB",
        "count ~ mined + (1 | site)",
        "mined",
        "family = nbinom2, ziformula = ~mined",
        {"family": "nbinom2", "ziformula": "~ mined"},
        {
            "zero inflation": coefficients_of("zi"),
            "means of zero inflation": means("'mined', component = 'zi'", "mined", component="zi"),
            "SEs of predicted means": predicted_se("re.form = NA, type = 'response'", "response"),
            "simulation": simulated(),
        },
    ),
    Case(
        "glmmTMB::Salamanders",
        "glmmTMB",
        "count ~ mined + (1 | site)",
        "mined",
        "family = truncated_nbinom2, ziformula = ~spp + (1 | site)",
        {"family": "truncated_nbinom2", "ziformula": "~ spp + (1 | site)"},
        {
            "means of positive counts": CONDITIONAL,
        },
    ),
    *(
        Case(
            "glmmTMB::Salamanders",
            "glmmTMB",
            "count ~ mined",
            "mined",
            f"family = {family}, ziformula = ~mined",
            {"family": family, "ziformula": "~ mined"},
            r_preparation="data <- data[1:120, ]",
            extras={"SEs of predicted means": predicted_se("type = 'response'", "response")},
        )
        for family in ("truncated_poisson", "truncated_nbinom1", "truncated_genpois")
    ),
    Case(
        "glmmTMB::Owls",
        "glmmTMB",
        "SiblingNegotiation ~ FoodTreatment + (1 | Nest)",
        "FoodTreatment",
        "family = nbinom1, offset = log(BroodSize), dispformula = ~SexParent",
        {"family": "nbinom1", "offset": "log(BroodSize)", "dispformula": "~ SexParent"},
        {"dispersion": coefficients_of("disp")},
    ),
    Case(
        "glmmTMB::Owls",
        "glmmTMB",
        "NegPerChick ~ FoodTreatment",
        "FoodTreatment",
        "family = tweedie",
        {"family": "tweedie"},
        r_preparation="data <- data[1:100, ]",
        extras={
            "Tweedie power": (
                "unname(family_params(model))",
                lambda fit, _: list(fit.family_parameters.values()),
            ),
        },
    ),
    Case(
        "glmmTMB::Owls",
        "glmmTMB",
        "NegPerChick ~ FoodTreatment + (1 | Nest)",
        "FoodTreatment",
        "family = ziGamma('log'), ziformula = ~FoodTreatment",
        {"family": "gamma", "link": "log", "ziformula": "~ FoodTreatment"},
    ),
    Case(
        "lme4::cbpp",
        "glmmTMB",
        "cbind(incidence, size - incidence) ~ period + (1 | herd)",
        "period",
        "family = betabinomial",
        {"family": "betabinomial"},
    ),
    Case(
        "lme4::cbpp",
        "glmmTMB",
        "incidence ~ period",
        "period",
        "family = poisson, weights = size",
        {"family": "poisson", "weights": "size"},
        {
            "profile limits": ("c(confint(model, method = 'profile')[, 1:2])", PROFILE[1]),
        },
    ),
    Case(
        "lme4::sleepstudy",
        "glmmTMB",
        "Reaction ~ Days + (Days | Subject)",
        "1",
        "REML = TRUE",
        {"reml": True},
    ),
    Case("lme4::sleepstudy", "glmmTMB", "Reaction ~ Days + diag(Days | Subject)", "1"),
    Case(
        "glmmTMB::Salamanders",
        "glmmTMB",
        "count ~ mined + ar1(0 + visit | site)",
        "mined",
        "family = poisson",
        {"family": "poisson"},
        r_preparation="data$visit <- factor(data$sample)",
        extras={
            "AR(1) correlation": (
                "attr(VarCorr(model)$cond$site, 'correlation')[2]",
                lambda fit, _: fit.varcorr["sd_or_corr"][1:2],
            ),
        },
    ),
    Case(
        "lme4::Arabidopsis",
        "glm",
        "total.fruits ~ amd * status + factor(rack) + reg * nutrient",
        "amd",
        "family = quasipoisson",
        {"family": "quasipoisson"},
        {
            **{
                f"means with {weights} weights": means(
                    f"c('amd', 'rack'), weights = '{weights}'", ["amd", "rack"], weights=weights
                )
                for weights in ("proportional", "outer")
            },
            **{
                f"means with {weights} weights": means(
                    f"'rack', weights = '{weights}'", "rack", weights=weights
                )
                for weights in ("cells", "flat")
            },
            "proportional weights over two factors": means(
                "'reg', weights = 'proportional'", "reg", weights="proportional"
            ),
            "means over chosen levels": means(
                "'amd', at = list(status = c('Normal', 'Transplant'), nutrient = c(1, 8)), "
                "weights = 'proportional'",
                "amd",
                at={"status": ["Normal", "Transplant"], "nutrient": [1, 8]},
                weights="proportional",
            ),
        },
    ),
    Case(
        "lme4::Arabidopsis",
        "glm",
        "log1p(total.fruits) ~ reg + popu + amd",
        "amd",
        extras={
            "means under nesting": means("'reg', nesting = 'popu %in% reg'", "reg", nesting={"popu": "reg"}),
        },
    ),
    Case(
        "lme4::cake",
        "glm",
        "angle ~ recipe * temperature",
        "recipe",
        r_preparation="data <- data[data$recipe != 'A' | data$temperature != 185, ]",
        extras={
            "type 2 tests with an empty cell": (
                "c(drop1(lm(angle ~ recipe + temperature, data))$`Sum of Sq`[-1] / c(2, 5) / "
                "sigma(model)^2, anova(lm(angle ~ recipe * temperature, data))$`F value`[3])",
                lambda fit, _: fit.anova(2)["statistic"],
            ),
        },
    ),
    Case(
        "lme4::cake",
        "glm",
        "angle ~ recipe + pmin(temp, 200) + temp",
        "1",
        "family = Gamma",
        {"family": "Gamma"},
        {"SEs of predicted means": predicted_se("type = 'response'", "response")},
    ),
    Case(
        "mlmRev::Contraception",
        "glm",
        "use ~ urban * livch + age",
        "livch",
        "family = binomial",
        {"family": "binomial"},
        {
            "type 3 tests": (
                "drop1(update(model, contrasts = list(urban = contr.sum, livch = contr.sum)), "
                "~., test = 'LRT')$LRT[-1]",
                lambda fit, _: fit.anova(3)["statistic"],
            ),
            "type 1 tests": ("anova(model)$Deviance[-1]", lambda fit, _: fit.anova(1)["statistic"]),
            "profile limits": PROFILE,
        },
    ),
]
