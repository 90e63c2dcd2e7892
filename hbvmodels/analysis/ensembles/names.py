"""The names of the variables that an ensemble has for each compartment or outcome."""

WITHOUT_NOISE = "_ode"
SUFFIXES = ("_mean", "_sd", WITHOUT_NOISE)
HALF_STEP = "half_step_"
FORMS = ("{}", HALF_STEP + "{}", *("{}" + suffix for suffix in SUFFIXES))
