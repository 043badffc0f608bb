"""How large a formula may be. The limits on terms and sites are part of the protocol."""

MAX_FORMULA_LENGTH = 100_000  # characters
MAX_EXPRESSION_LENGTH = 2_000  # words and symbols of one transform or list of levels
MAX_NESTING = 100  # operations inside one another
MAX_DEGREE = 6  # variables in one interaction
MAX_UNDECLARED_LEVELS = 200  # of a factor whose levels are not declared
MAX_ORDERED_LEVELS = 20  # past which polynomial contrasts lose their digits, in R too
MAX_POWER = 20  # the degree of a polynomial or spline
