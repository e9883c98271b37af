"""The models of the differential test, on data that come with R's packages."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Case:
    """`data` is PACKAGE::NAME, and `change` is R code that alters it, inside within()."""

    data: str
    fitter: str
    formula: str
    family: str = "gaussian"
    link: str = "identity"
    reml: bool = True
    weights: str | None = None
    change: str = ""
    units: dict[str, float] = field(default_factory=dict)
    """What columns are multiplied by, to put them in awkward units."""
    share: float = 1
    """The share of the rows that is kept, drawn at random so as to unbalance the design."""

    def __str__(self):
        notes = [self.data, self.fitter, self.formula, self.change]
        notes += [f"{name} x {unit:.3g}" for name, unit in self.units.items()]
        notes += [self.family] if self.family != "gaussian" else ["REML" if self.reml else "ML"]
        if self.weights:
            notes.append(f"weights {self.weights}")
        if self.share < 1:
            notes.append(f"{self.share:.0%} of the rows")
        return ", ".join(filter(None, notes))


def lmer(data, *formulas, **options):
    return [Case(data, "lmer", formula, **options) for formula in formulas]


def others(fitter):
    def cases(data, family, *formulas, **options):
        link = {"gaussian": "identity", "binomial": "logit"}.get(family, "log")
        options = {"link": link, "reml": fitter == "gam"} | options
        return [Case(data, fitter, formula, family, **options) for formula in formulas]

    return cases


glmmtmb, glmer, gam, glm = map(others, ["glmmtmb", "glmer", "gam", "glm"])

SLEEP = ("Reaction ~ Days + (Days | Subject)", "Reaction ~ Days + (Days || Subject)")
HERDS = "cbind(incidence, size - incidence) ~ period + (1 | herd)"
TICKS = "TICKS ~ YEAR + HEIGHT + (1 | BROOD) + (1 | LOCATION)"
OWLS = "SiblingNegotiation ~ FoodTreatment + ArrivalTime + offset(log(BroodSize))"

LINEAR = [
    *lmer("lme4::sleepstudy", *SLEEP, "Reaction ~ poly(Days, 2) + (poly(Days, 2) | Subject)"),
    *lmer("lme4::sleepstudy", "log(Reaction) ~ Days + (Days + I(Days^2) | Subject)", reml=False),
    *lmer("lme4::sleepstudy", *SLEEP, units={"Days": 86400}),
    *lmer("lme4::sleepstudy", *SLEEP, units={"Days": 1 / 36525}),
    *lmer("lme4::sleepstudy", SLEEP[0], change="Days <- Days + 2000"),
    *lmer("lme4::sleepstudy", SLEEP[0], units={"Reaction": 1e-9}),
    *lmer("lme4::sleepstudy", SLEEP[0], change="w <- 1e6 * (1 + Days)", weights="w"),
    *lmer("lme4::sleepstudy", SLEEP[0], "Reaction ~ 1 + (1 | Subject) + (1 | Days)", share=0.4),
    *lmer("lme4::Dyestuff", "Yield ~ 1 + (1 | Batch)"),
    *lmer("lme4::Dyestuff2", "Yield ~ 1 + (1 | Batch)"),
    *lmer("lme4::Penicillin", "diameter ~ 1 + (1 | plate) + (1 | sample)"),
    *lmer("lme4::Penicillin", "diameter ~ 1 + (1 | plate) + (1 | sample)", share=0.35),
    *lmer("lme4::Pastes", "strength ~ 1 + (1 | batch/cask)"),
    *lmer("lme4::Pastes", "strength ~ 1 + (1 | batch/cask)", share=0.7, reml=False),
    *lmer(
        "lme4::cake",
        "angle ~ recipe * temperature + (1 | recipe:replicate)",
        "angle ~ recipe * temp + (temp | replicate) + (1 | recipe:replicate)",
        "angle ~ recipe + temp + (recipe | replicate)",
        "angle ~ recipe * temp + (recipe + temp | replicate)",
    ),
    *lmer(
        "lme4::Arabidopsis",
        "log1p(total.fruits) ~ nutrient * amd + (1 | popu/gen)",
        "log1p(total.fruits) ~ nutrient * amd + (nutrient | popu) + (amd | gen)",
        "log1p(total.fruits) ~ nutrient * amd + (nutrient * amd | popu)",
    ),
    *lmer("lme4::InstEval", "y ~ service + (1 | s) + (1 | d) + (service | dept)", share=0.02),
    *lmer("lme4::grouseticks", "log1p(TICKS) ~ YEAR + HEIGHT + (1 | LOCATION/BROOD)"),
    *lmer("mlmRev::Early", "cog ~ age * trt + (age | id)", "cog ~ age * trt + (age || id)"),
    *lmer("mlmRev::Early", "cog ~ age * trt + (age | id)", units={"age": 365}),
    *lmer(
        "mlmRev::Exam",
        "normexam ~ standLRT + sex + (standLRT | school)",
        "normexam ~ standLRT * sex + (standLRT + sex | school)",
        "normexam ~ standLRT + vr + (1 | school) + (1 | intake)",
    ),
    *lmer("mlmRev::Exam", "normexam ~ standLRT + (standLRT || school)", units={"standLRT": 1e6}),
    *lmer("mlmRev::Hsb82", "mAch ~ meanses * cses + sector * cses + (cses | school)"),
    *lmer("mlmRev::Hsb82", "mAch ~ cses + minrty + sx + (cses + minrty + sx | school)", share=0.3),
    *lmer("mlmRev::Oxboys", "height ~ age + I(age^2) + (age + I(age^2) | Subject)"),
    *lmer("mlmRev::ScotsSec", "attain ~ verbal * sex + (1 | primary) + (1 | second)"),
    *lmer("mlmRev::ScotsSec", "attain ~ verbal + sex + (verbal | primary) + (sex | second)", share=0.4),
    *lmer("mlmRev::Chem97", "score ~ gcsecnt + (1 | school) + (gcsecnt | lea)", share=0.05),
    *lmer("mlmRev::egsingle", "math ~ year + (year | childid) + (year | schoolid)", share=0.6),
    *lmer(
        "mlmRev::bdf",
        "langPOST ~ IQ.verb + ses + (IQ.verb | schoolNR)",
        "langPOST ~ IQ.verb + ses + sex + (IQ.verb + ses || schoolNR)",
    ),
    *lmer("nlme::Orthodont", "distance ~ age * Sex + (age | Subject)", "distance ~ age + (age || Subject)"),
    *lmer("nlme::Orthodont", "distance ~ age * Sex + (age | Subject)", units={"age": 3.15e7}),
    *lmer(
        "nlme::Machines",
        "score ~ Machine + (0 + Machine | Worker)",
        "score ~ Machine + (1 | Worker/Machine)",
    ),
    *lmer("nlme::Machines", "score ~ Machine + (Machine | Worker)", share=0.7, reml=False),
    *lmer(
        "nlme::Oats",
        "yield ~ nitro * Variety + (1 | Block/Variety)",
        "yield ~ nitro + (nitro | Block) + (1 | Block:Variety)",
        "yield ~ nitro + Variety + (Variety | Block)",
    ),
    *lmer("nlme::BodyWeight", "weight ~ Time * Diet + (Time | Rat)"),
    *lmer("nlme::BodyWeight", "weight ~ Time * Diet + (Time | Rat)", weights="Time"),
    *lmer("nlme::BodyWeight", "weight ~ Time + (Time || Rat)", units={"Time": 1440}),
    *lmer("nlme::BodyWeight", "weight ~ Time * Diet + (Time | Rat)", units={"weight": 1e7, "Time": 1e-5}),
    *lmer("nlme::Pixel", "pixel ~ day + I(day^2) + (day | Dog) + (1 | Dog:Side)"),
    *lmer("nlme::Rail", "travel ~ 1 + (1 | Rail)"),
    *lmer("nlme::ergoStool", "effort ~ Type + (1 | Subject)"),
    *lmer("nlme::Oxide", "Thickness ~ Source + (1 | Lot/Wafer)"),
    *lmer("nlme::Wafer", "current ~ voltage + I(voltage^2) + (voltage | Wafer) + (1 | Wafer:Site)"),
    *lmer("nlme::Dialyzer", "rate ~ QB * poly(pressure, 3) + (pressure | Subject)"),
    *lmer("nlme::IGF", "conc ~ age + (age | Lot)", "conc ~ age + (age || Lot)"),
    *lmer("nlme::Milk", "protein ~ Time + Diet + (Time | Cow)", "protein ~ Diet + (1 | Cow) + (1 | Time)"),
    *lmer("nlme::Ovary", "follicles ~ sin(6.283 * Time) + (sin(6.283 * Time) + cos(6.283 * Time) | Mare)"),
    *lmer("nlme::Soybean", "log(weight) ~ Time * Variety + I(Time^2) + (Time | Plot) + (1 | Year)"),
    *lmer("nlme::Spruce", "logSize ~ days + (days | Tree) + (1 | plot)"),
    *lmer("nlme::Gasoline", "yield ~ endpoint + (endpoint | Sample)"),
    *lmer("nlme::RatPupWeight", "weight ~ Treatment + sex + Lsize + (sex | Litter)"),
    *lmer("nlme::Assay", "logDens ~ sample + dilut + (1 | Block) + (1 | Block:sample) + (1 | Block:dilut)"),
    *lmer("nlme::Wheat", "DryMatter ~ Moisture * fertilizer + (fertilizer | Tray)"),
    *lmer("datasets::CO2", "uptake ~ conc * Type * Treatment + (conc | Plant)"),
    *lmer("datasets::ChickWeight", "weight ~ Time * Diet + (Time + I(Time^2) | Chick)"),
    *lmer("datasets::CO2", "uptake ~ conc * Type * Treatment + (I(conc / 500) | Plant)"),
    *lmer("MASS::oats", "Y ~ N * V + (1 | B/V)"),
    *lmer("MASS::petrol", "Y ~ EP + SG + VP + (1 | No)", "Y ~ EP + (EP || No)"),
    *lmer("MASS::Sitka", "size ~ Time * treat + (Time | tree)"),
    *lmer("MASS::nlschools", "lang ~ IQ + SES + COMB + (IQ + SES | class)"),
    *lmer("MASS::coop", "log(Conc) ~ Spc + (1 | Lab) + (1 | Lab:Bat) + (1 | Lab:Spc)"),
    *lmer("MASS::Rabbit", "BPchange ~ log(Dose) * Treatment + (log(Dose) + Treatment | Animal)"),
    *lmer("MASS::Cars93", "Price ~ Weight + Horsepower + (Weight | Type) + (1 | Manufacturer)"),
    *lmer(
        "glmmTMB::Owls", "NegPerChick ~ FoodTreatment + ArrivalTime + (FoodTreatment + ArrivalTime | Nest)"
    ),
]

LAPLACE = [
    *glmmtmb("lme4::sleepstudy", "gaussian", *SLEEP),
    *glmmtmb("lme4::sleepstudy", "gaussian", SLEEP[0], reml=True),
    *glmmtmb("lme4::sleepstudy", "gaussian", *SLEEP, units={"Days": 86400}),
    *glmmtmb("lme4::sleepstudy", "gaussian", SLEEP[0], units={"Reaction": 1e6}),
    *glmmtmb("lme4::sleepstudy", "Gamma", *SLEEP),
    *glmmtmb("lme4::sleepstudy", "Gamma", SLEEP[1], units={"Days": 1 / 36525}),
    *glmmtmb("lme4::Dyestuff2", "gaussian", "Yield ~ 1 + (1 | Batch)"),
    *glmmtmb("lme4::Penicillin", "Gamma", "diameter ~ 1 + (1 | plate) + (1 | sample)", share=0.5),
    *glmmtmb("lme4::cbpp", "binomial", HERDS, HERDS + " + (1 | herd:period)"),
    *glmmtmb("lme4::cbpp", "binomial", HERDS, link="cloglog"),
    *glmmtmb("lme4::cbpp", "binomial", "I(incidence / size) ~ period + (1 | herd)", weights="size"),
    *glmmtmb("lme4::grouseticks", "poisson", TICKS),
    *glmmtmb("lme4::grouseticks", "nbinom2", TICKS),
    *glmmtmb("lme4::grouseticks", "poisson", TICKS, units={"HEIGHT": 1000}),
    *glmmtmb("lme4::Arabidopsis", "nbinom2", "total.fruits ~ nutrient * amd + (1 | popu/gen)"),
    *glmmtmb("lme4::Arabidopsis", "nbinom2", "total.fruits ~ nutrient + amd + (nutrient | popu)"),
    *glmmtmb("lme4::VerbAgg", "binomial", "r2 ~ Anger + btype + (1 | id) + (1 | item)", share=0.2),
    *glmmtmb(
        "mlmRev::Contraception",
        "binomial",
        "use ~ age + I(age^2) + urban + (urban | district)",
        "use ~ age + urban + (age || district)",
    ),
    *glmmtmb("mlmRev::Contraception", "binomial", "use ~ age + livch + (1 | district)", link="probit"),
    *glmmtmb(
        "mlmRev::Mmmec", "poisson", "deaths ~ uvb + offset(log(expected)) + (uvb | nation) + (1 | region)"
    ),
    *glmmtmb("mlmRev::Mmmec", "nbinom2", "deaths ~ uvb + offset(log(expected)) + (1 | nation/region)"),
    *glmmtmb("mlmRev::guImmun", "binomial", "immun ~ kid2p + rural + pcInd81 + (1 | comm)"),
    *glmmtmb("mlmRev::Early", "gaussian", "cog ~ age * trt + (age | id)"),
    *glmmtmb("nlme::Oxboys", "Gamma", "height ~ age + (age | Subject)"),
    *glmmtmb("nlme::Orthodont", "Gamma", "distance ~ age * Sex + (age | Subject)"),
    *glmmtmb("nlme::Machines", "gaussian", "score ~ Machine + (0 + Machine | Worker)", reml=True),
    *glmmtmb("nlme::Ovary", "poisson", "follicles ~ Time + I(Time^2) + (Time | Mare)"),
    *glmmtmb("nlme::Ovary", "nbinom2", "follicles ~ Time + I(Time^2) + (1 | Mare)"),
    *glmmtmb("MASS::bacteria", "binomial", "y ~ trt + week + (1 | ID)", "y ~ trt + week + (week | ID)"),
    *glmmtmb("MASS::epil", "poisson", "y ~ lbase * trt + lage + period + (period | subject)"),
    *glmmtmb("MASS::epil", "nbinom2", "y ~ base + trt + age + (1 | subject)"),
    *glmmtmb("MASS::epil", "poisson", "y ~ period + (period || subject)", units={"period": 1209600}),
    *glmmtmb("MASS::quine", "nbinom2", "Days ~ Eth + Sex + (1 | Age) + (1 | Age:Lrn)"),
    *glmmtmb(
        "MASS::Insurance", "poisson", "Claims ~ Age + offset(log(Holders)) + (1 | District) + (1 | Group)"
    ),
    *glmmtmb(
        "glmmTMB::Salamanders",
        "poisson",
        "count ~ mined + (1 | site) + (mined | spp)",
        "count ~ mined + Wtemp + DOP + (Wtemp + DOP || site)",
    ),
    *glmmtmb("glmmTMB::Salamanders", "nbinom2", "count ~ mined + cover + (1 | site) + (1 | spp)", share=0.5),
    *glmmtmb("glmmTMB::Owls", "nbinom2", f"{OWLS} + (FoodTreatment | Nest)"),
    *glmmtmb("glmmTMB::Owls", "poisson", f"{OWLS} + (ArrivalTime | Nest)"),
    *glmmtmb("glmmTMB::Owls", "tweedie", "NegPerChick ~ FoodTreatment + (1 | Nest)", share=0.5),
    *glmmtmb(
        "glmmTMB::Owls",
        "tweedie",
        "NegPerChick ~ FoodTreatment + (1 | Nest)",
        units={"NegPerChick": 1e4},
        share=0.5,
    ),
    *glmer("lme4::cbpp", "binomial", HERDS),
    *glmer("lme4::grouseticks", "poisson", TICKS),
    *glmer("MASS::epil", "poisson", "y ~ lbase + trt + (1 | subject)"),
    *glmer("MASS::bacteria", "binomial", "y ~ trt + (1 | ID)"),
    *glmer("glmmTMB::Salamanders", "poisson", "count ~ mined + (1 | site) + (1 | spp)"),
]

OTHER = [
    *gam(
        "mgcv::columb",
        "gaussian",
        "crime ~ s(income, k = 5) + s(home.value, k = 5)",
        "crime ~ s(x, y, k = 12)",
    ),
    *gam("mgcv::columb", "gaussian", "crime ~ area + s(income, k = 5)", units={"area": 1e10}),
    *gam("mgcv::columb", "Gamma", "home.value ~ s(income, k = 5)", units={"income": 1e6}),
    *gam("MASS::mcycle", "gaussian", "accel ~ s(times, k = 20)"),
    *gam("MASS::mcycle", "gaussian", 'accel ~ s(times, bs = "cr")', units={"accel": 1e6}),
    *gam("MASS::Boston", "Gamma", "medv ~ s(lstat) + s(rm) + tax + (1 | rad)", change="rad <- factor(rad)"),
    *gam("MASS::Pima.tr", "binomial", "type ~ s(glu, k = 5) + s(age, k = 5) + bmi"),
    *gam(
        "MASS::epil",
        "nbinom2",
        "y ~ trt + s(lbase, k = 5) + (1 | subject)",
        change="subject <- factor(subject)",
    ),
    *gam("nlme::Oxboys", "Gamma", "height ~ s(age, k = 5) + (age || Subject)"),
    *gam("nlme::BodyWeight", "gaussian", "weight ~ Diet + s(Time, by = Diet, k = 5) + (1 | Rat)"),
    *gam(
        "nlme::BodyWeight",
        "gaussian",
        "weight ~ Diet + s(Time, k = 5) + (Time || Rat)",
        units={"Time": 86400},
    ),
    *gam("lme4::sleepstudy", "gaussian", "Reaction ~ s(Days, k = 5) + (Days || Subject)"),
    *gam("glmmTMB::Salamanders", "poisson", "count ~ mined + te(Wtemp, DOY, k = 4) + (1 | site)"),
    *glm("MASS::Insurance", "poisson", "Claims ~ District + Group + Age + offset(log(Holders))"),
    *glm("MASS::Boston", "Gamma", "medv ~ lstat + tax + nox", units={"tax": 1e9, "nox": 1e-9}),
    *glm("MASS::Boston", "gaussian", "medv ~ lstat + rm", link="log"),
    *glm("MASS::Boston", "gaussian", "medv ~ lstat + rm", link="log", units={"medv": 1e-8}),
    *glm("mlmRev::Contraception", "binomial", "use ~ urban * livch + age", units={"age": 3.15e7}),
]

CASES = [*LINEAR, *LAPLACE, *OTHER]
