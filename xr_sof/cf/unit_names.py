"""The words for units in CF files, and what each means in pint's terms.

Only these reach pint, which reads many words otherwise than CF does: `ppt` as a picopint, `a` as a
year, `decade` as a logarithm, `sigma` as a constant of nature.
"""

# Name, symbols and factor. "da" comes before "d", since the first that fits is taken.
PREFIXES = (
    ("deka", "da", 1e1),
    ("hecto", "h", 1e2),
    ("kilo", "k", 1e3),
    ("mega", "M", 1e6),
    ("giga", "G", 1e9),
    ("tera", "T", 1e12),
    ("peta", "P", 1e15),
    ("exa", "E", 1e18),
    ("zetta", "Z", 1e21),
    ("yotta", "Y", 1e24),
    ("deci", "d", 1e-1),
    ("centi", "c", 1e-2),
    ("milli", "m", 1e-3),
    ("micro", "u \N{MICRO SIGN} \N{GREEK SMALL LETTER MU}", 1e-6),
    ("nano", "n", 1e-9),
    ("pico", "p", 1e-12),
    ("femto", "f", 1e-15),
    ("atto", "a", 1e-18),
    ("zepto", "z", 1e-21),
    ("yocto", "y", 1e-24),
)

# Names that mean the same to pint.
PINT_NAMES = """
    abampere abfarad abhenry abmho abohm abvolt acre acre_foot amp ampere amu angstrom ångström
    angular_degree angular_minute angular_second apothecary_ounce apothecary_pound arc_minute
    arc_second arcdeg arcmin arcminute arcsec arcsecond are astronomical_unit atmosphere
    avogadro_constant avoirdupois_ounce avoirdupois_pound bag bar barie barn barye baud becquerel
    big_point biot bit board_foot bushel byte candela candle carat chain circle
    circular_mil common_year coulomb count cup curie cycle darcy day degree denier dram dry_pint
    dry_quart dyne EC_therm electron_volt eon erg farad faraday fathom fermi fluid_dram
    fluid_ounce foot foot_H2O force_gram force_kilogram force_ounce force_pound force_ton fortnight
    furlong gallon gamma gilbert gill grade grain gram gram_force gray hectare henry hertz
    horsepower hour inch inch_H2O_60F inch_Hg inch_Hg_32F inch_Hg_60F international_foot
    international_inch international_knot international_mile international_yard joule katal kayser
    kilogram kilogram_force kip knot knot_international lambert langley leap_year light_year
    liquid_cup liquid_gallon liquid_gill liquid_pint liquid_quart liter litre long_hundredweight
    long_ton lumen lunar_month lux metric_horsepower metric_ton micron mile millimeter_Hg
    millimeter_Hg_0C minute mole molec molecule month nautical_mile newton nit octet ohm ounce_force
    parsec pascal peck pennyweight perch percent pi pint poise pole pound pound_force poundal
    quart radian refrigeration_ton rem revolution rhe rod roentgen scruple shake short_hundredweight
    short_ton sidereal_day sidereal_month sidereal_year siemens sievert slug standard_atmosphere
    steradian stere stilb stokes sverdrup tablespoon teaspoon technical_atmosphere tesla tex
    thermochemical_calorie ton ton_force ton_of_refrigeration ton_TNT tonne torr tropical_month
    troy_ounce troy_pound turn UK_fluid_ounce UK_horsepower unified_atomic_mass_unit unit_pole
    US_dry_gallon US_dry_pint US_dry_quart US_fluid_ounce US_liquid_cup US_liquid_gallon
    US_liquid_gill US_liquid_ounce US_liquid_quart US_therm volt watt watthour weber week yard
"""

# Names that pint lacks or reads otherwise, after their meaning.
NAMES = {
    # Temperature
    "kelvin": "kelvin degree_kelvin degree_K degreeK deg_K degK",
    "celsius": "celsius degree_Celsius degree_C degreeC deg_C degC",
    "fahrenheit": "fahrenheit degree_fahrenheit degree_F degreeF deg_F degF",
    "degree_Rankine": "degree_rankine degree_R degreeR deg_R degR",
    # Time
    "second": "second sec",
    "year": "year tropical_year",
    "julian_year": "Julian_year",
    "gregorian_year": "Gregorian_year",
    "sidereal_day / 24": "sidereal_hour",
    "sidereal_day / 1440": "sidereal_minute",
    "sidereal_day / 86400": "sidereal_second",
    "centisecond": "jiffy",
    # Angle
    "arcdeg": """arc_degree degree_north degree_N degreeN degree_east degree_E degreeE
        degree_true degree_T degreeT""",
    "-1 * arcdeg": "degree_west degree_W degreeW",
    "turn": "rotation",
    "turn / second": "rotation_per_second",
    # Length
    "meter": "meter metre",
    "thou": "mil",
    "nautical_mile": "nmile",
    "survey_foot": "US_survey_foot",
    "3 * survey_foot": "US_survey_yard",
    "survey_mile": "US_survey_mile US_statute_mile",
    "inch / 3": "barleycorn",
    "tex_point": "printers_point",
    "tex_pica": "printers_pica pica",
    # Volume
    "oil_barrel": "barrel",
    "oil_barrel / 4": "firkin",
    "pint": "US_liquid_pint",
    "fluid_ounce": "liquid_ounce",
    "imperial_gallon": "UK_liquid_gallon Canadian_liquid_gallon",
    "imperial_quart": "UK_liquid_quart",
    "imperial_pint": "UK_liquid_pint",
    "imperial_cup": "UK_liquid_cup",
    "imperial_gill": "UK_liquid_gill",
    "imperial_fluid_ounce": "UK_liquid_ounce",
    "100 * foot**3": "register_ton",
    # Mass and amount
    "amu": "atomic_mass_unit atomicmassunit",
    "apothecary_dram": "apdram",
    "apothecary_ounce": "apounce",
    "apothecary_pound": "appound",
    "milligram * short_ton / troy_ounce": "assay_ton",
    "mole": "einstein",
    "molecule": "nucleon nuc",
    "446.2 * micromole / meter**2": "dobson",
    # Weight, and the pressure of a column of liquid
    "galileo": "gal",
    "force_gram": "pond",  # a thousand times that in pint 0.24
    "standard_gravity": "gravity standard_free_fall force geopotential dynamic",
    "cm_H2O / cm": "water conventional_water",
    "0.999972 * cm_H2O / cm": "water_4C water_39F",
    "inch_H2O_60F / inch": "water_60F",
    "0.999972 * cm_H2O / cm * inch": "inch_H2O_39F",
    "foot_H2O": "foot_water footH2O",
    "inch_Hg / inch": "conventional_mercury mercury_0C mercury_32F",
    "inch_Hg_60F / inch": "mercury_60F",
    "1e-6 * kelvin * meter**2 / kilogram / second": "potential_vorticity_unit",
    # Energy and power
    "international_calorie": "calorie IT_calorie",
    "Btu_it": "Btu IT_Btu",
    "US_therm": "therm",
    "ton_TNT / tonne": "TNT",
    "electron_volt": "electronvolt",
    "volt_ampere": "voltampere",
    "horsepower": "shaft_horsepower",
    "electrical_horsepower": "electric_horsepower",
    "9809.5 * watt": "boiler_horsepower",
    "746.043 * watt": "water_horsepower",
    "0.155 * kelvin * meter**2 / watt": "clo",
    # Electricity and light. pint's Gaussian units have dimensions of their own.
    "1e-4 * tesla": "gauss",
    "1e-8 * weber": "maxwell",
    "gilbert / centimeter": "oersted",
    "faraday": "C12_faraday",
    "abampere * cm / second / speed_of_light": "statampere",
    "abampere * cm / speed_of_light": "statcoulomb",
    "abvolt * speed_of_light * second / cm": "statvolt",
    "abohm * (speed_of_light * second / cm)**2": "statohm",
    "abhenry * (speed_of_light * second / cm)**2": "stathenry",
    "abmho / (speed_of_light * second / cm)**2": "statmho",
    "abfarad / (speed_of_light * second / cm)**2": "statfarad",
    "lumen / cm**2": "phot",
    "candela / pi / foot**2": "footlambert",
    "nit / pi": "apostilb blondel",
}

SYMBOLS = {
    # SI
    "meter": "m",
    "gram": "g",
    "kilogram": "kg",
    "second": "s",
    "ampere": "A",
    "kelvin": "K °K",
    "mole": "mol",
    "candela": "cd",
    "radian": "rad",
    "steradian": "sr",
    "hertz": "Hz",
    "newton": "N",
    "pascal": "Pa",
    "joule": "J",
    "watt": "W",
    "coulomb": "C",
    "volt": "V",
    "farad": "F",
    "ohm": "\N{OHM SIGN} \N{GREEK CAPITAL LETTER OMEGA}",
    "siemens": "S",
    "weber": "Wb",
    "tesla": "T",
    "henry": "H",
    "celsius": "°C ℃",
    "lumen": "lm",
    "lux": "lx",
    "katal": "kat",
    "becquerel": "Bq",
    "gray": "Gy",
    "sievert": "Sv",
    # Time, angle and number
    "minute": "min",
    "hour": "h hr",
    "day": "d",
    "year": "yr",
    "degree": "°",
    "arcminute": "' \N{PRIME}",
    "arcsecond": '" ″',
    "turn / second": "rps cps",
    "turn / minute": "rpm",
    "baud": "Bd bps",
    "pi": "π",
    "percent": "%",
    "1e-6": "ppm ppmv",
    "1e-9": "ppb ppbv",
    "1e-12": "ppt pptv",
    "1e-15": "ppq ppqv",
    # Weather and climate
    "fahrenheit": "°F ℉",
    "degree_Rankine": "°R",
    "knot": "kt kts",
    "reflectivity": "BZ",
    "446.2 * micromole / meter**2": "DU",
    "1e-6 * kelvin * meter**2 / kilogram / second": "PVU",
    "standard_gravity": "gp",
    # Length, area and volume
    "inch": "in",
    "foot": "ft",
    "yard": "yd",
    "mile": "mi",
    "angstrom": "\N{ANGSTROM SIGN} \N{LATIN CAPITAL LETTER A WITH RING ABOVE}",
    "astronomical_unit": "au ua",
    "are": "a",
    "barn": "b",
    "liter": "L l",
    "cm**3": "cc",
    "oil_barrel": "bbl",
    "bushel": "bu",
    "peck": "pk",
    "pint": "pt",
    "fluid_ounce": "oz floz",
    "fluid_dram": "fldr",
    "tablespoon": "Tbl Tbsp tbsp Tblsp tblsp",
    "teaspoon": "tsp",
    # Mass, force and pressure
    "tonne": "t",
    "amu": "u",
    "pound": "lb",
    "dram": "dr",
    "grain": "gr",
    "force_gram": "gf",
    "force_kilogram": "kgf",
    "force_ounce": "ozf",
    "force_pound": "lbf",
    "atmosphere": "atm",
    "technical_atmosphere": "at",
    "psi": "psi",
    "ksi": "ksi",
    "cm_H2O / cm": "H2O h2o",
    "cm_H2O": "cm_H2O cmH2O",
    "foot_H2O": "ftH2O fth2o",
    "inch_Hg / inch": "Hg",
    "mm_Hg": "mm_Hg mm_hg mmHg mmhg",
    "cm_Hg": "cm_Hg cmHg",
    "inch_Hg": "in_Hg inHg",
    # The rest of physics
    "electron_volt": "eV",
    "1e9 * electron_volt": "bev",
    "elementary_charge": "e",
    "international_calorie": "cal",
    "US_therm": "thm",
    "horsepower": "hp",
    "volt_ampere": "VA",
    "stokes": "St",
    "curie": "Ci",
    "roentgen": "R",
    "gilbert / centimeter": "Oe",
    "stilb": "sb",
    "nit": "nt",
    "lumen / cm**2": "ph",
}
