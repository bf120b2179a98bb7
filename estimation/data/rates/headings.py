"""What a heading says that its column holds: by a symbol, or in English, French, German, Spanish or Dutch."""

import re

from estimation.data.values.words import simplified

#: The first pattern that matches decides. They are for `simplified` text, and include Eurostat's codes.
_WORDS = {
    "Tx": r"total .*years lived|years lived above|totpylived|noch zu durchleb|tiempo por vivir|annees .*a vivre"
    r"|total .*annees vecues|nog te (door)?leven",
    "ex": r"expect|lifexp|esperance|lebenserwartung|esperanza|levensverwachting",
    "ax": r"average .*years lived|promedio de anos vividos",
    "Lx": r"years lived|pylived|stationary|stationnaire|annees vecues|durchlebte|estacionaria|anos vividos|geleefde"
    r"|levensjaren",
    "qx": r"(probab|chance|risk).* (dying|death|deces|mourir|muerte|morir|fallec)|(death|mortality) probab|probdeath"
    r"|quotient|sterbewahrsch|riesgo de muerte|sterftekans|overlijdenskans",
    "px": r"probab.* (surviv|survie|superviv|sobreviv)|survival probab|probsurv|uberlebenswahrsch|overlevingskans",
    "rate": r"(death|mortality) ?rate|taux de mortalite|sterbe(ziffer|rate)|tasas? .*de mortalidad|sterftecijfer",
    "lx": r"surviv|left alive|number (of )?(living|lives|alive)|survie|uberlebende|superviv|sobreviv|levenden",
    "deaths": r"deaths|dying|deces|gestorbene|sterbefalle|defunciones|muertes|fallecid|overledenen|sterfgevallen",
    "person_years": r"exposure|exposed|population|person ?years|bevolkerung|poblacion|bevolking",
}
_SYMBOLS = {"m": "rate", "q": "qx", "Q": "qx", "p": "px", "l": "lx", "d": "dx", "L": "Lx", "T": "Tx", "e": "ex"}
_SYMBOL = re.compile(r"(?<![^\W\d_])n?([mqQpldLTe])[°o]?(?:_?x|\(x(?:, ?x ?\+ ?\w)?\))(?![^\W\d_])")
#: Such a column stands beside one of a life table's, and is not that column.
_ANOTHER_KIND = re.compile(
    r"margin|marge|error|erreur|fehler|confiden|confian|\bci\b|lower|upper|varian|percentil|healthy|disab|active"
)
_AGE = re.compile(r"\b(ages?|agegrp|alter|altersjahre?|altersgruppen?|edad|edades|leeftijd)\b")
_PER = re.compile(
    r"(?:\b(?:per|pour|je|pro|por|op)|[x×]) ?(10{2,6})\b|\b(10{3,6}) ?[x×*]? ?n?[qm]|(‰|per mille|promille|por mil\b)"
)


def role_named(heading: str) -> str | None:
    """The role that a heading names among other words, such as "Sterbewahrscheinlichkeit [q(x)]"."""
    words = simplified(heading)
    if _ANOTHER_KIND.search(words):
        return None
    if len(symbols := set(_SYMBOL.findall(heading))) == 1:
        return _SYMBOLS[symbols.pop()]
    return next((role for role, pattern in _WORDS.items() if re.search(pattern, words)), None)


def names_the_age(heading: str) -> bool:
    words = simplified(heading)
    return words == "x" or bool(_AGE.search(words) and "code" not in words.split() and not role_named(heading))


def people_named(heading: str) -> float | None:
    """The 1,000 of "deaths per 1,000", and of "1000 qx"."""
    found = _PER.search(re.sub(r"(?<=\d)[\s,.'’](?=\d{3})", "", heading.lower()))
    return None if found is None else float(found[1] or found[2] or 1000)
