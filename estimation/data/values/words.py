"""What a label says of life and death, of a missing answer, of a total or of a sex.

No reader rests on these words alone. The shape of a column decides first, and a label that the shape leaves in doubt
is refused unless it is known here.
"""

import re
import unicodedata
from typing import Literal

Sex = Literal["male", "female", "both"]


def simplified(label: str, *, keep_signs: bool = False) -> str:
    """`label` in lower case and without accents. Its words are separated by single spaces."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label.casefold())).replace("œ", "oe")
    plain = unicodedata.normalize("NFC", plain)
    return plain if keep_signs else " ".join(re.findall(r"[^\W_]+", plain))


def _words(whole: str = "", starts: str = "", within: str = "") -> re.Pattern[str]:
    """A pattern for any of these `whole` words, of words with these `starts`, or of these letters `within` a word."""
    forms = [(r"\b(?:{})\b", whole), (r"\b(?:{})", starts), ("{}", within)]
    return re.compile(
        "|".join(form.format("|".join(words.split())) for form, words in forms if words).replace("_", " ")
    )


_NEGATED_DEATH = r"(?:not?|non|never|didn_t|did_not)_?(?:dead|deaths?|died?|deceased|event)"
_LIVING = _words(
    "r?cens cnsr surv event_?free in_?force viv[oae]s? vivante?s? lebt lebend levend levande zyje жива? "
    f"{_NEGATED_DEATH}",
    "living surviv censor censur zensiert uberleb",
    "alive 生存 存活 생존",
)
#: A label may repeat its code, as in "0:LIVING".
_LEAD = r"(?:\d )?(?:(?:assumed|presumed|known|confirmed|still) )?"
_PLAINLY_ALIVE = re.compile(f"{_LEAD}(?:alive|living|survived|survivor|censored)")
#: These name a disease or a death, and say that someone survived it or may have.
_SURVIVED = re.compile(
    r"non ?fatal|^no\b.*\b(?:death|dead)|(?:if|whether) (?:dead|died)|(?:death|dead) (?:not |un)(?:confirmed|verified)"
)
_EVENT = re.compile(r"\b(?:hospitali[sz]|incident\b|diagnos|recover|admitted|admission)|transplant(?:ation|ed)?$")
#: These mean that follow-up ended in life, whatever stands beside them.
_FOLLOW_UP = _words(
    "ltf?u? lt?f?up? lfu l_t_f_u f_?u eos eof eot ned awd", "follow_?up drop_?out dropped consent emigr", "失访"
)
_LEFT = _words(
    """lost loss left gone out end ended ends exit exited off quit away move moved moving stop stopped closed closure
    none no false nil ok fine well healthy free active inactive ongoing current present still remains? last cut_?off
    admin study trial contact abroad overseas home moribund excluded removed released pending perdue?s? perdid[oa]s?
    perso verloren umzug ende fin""",
    """withdr refus declin transfer xfer relocat migrat discharg discontinu disenrol complet finish administrativ
    terminat unreach untrac unlocat unavail unable noncomplian non_?complian non_?respon attrit inelig enrol continu
    recover cured remission lapse surrender matur expiry retire resign abandon abbruch ausgeschied verzogen umgezogen
    demenag traslad transplant opted protocol relaps recurr progress""",
    "転出 転居 脱落 打ち切り 退出",
)
#: "No cancer" and "disease-free" name a disease, and no death.
_SPARED = re.compile(r"^(?:no|free|without)\b|\bfree$")
_DEATH = _words(
    """dead deaths? die[ds]? deceased dth expired fatal mortality killed tot tod verstorben gestorben decedee? deces
    mort[eo]? muert[eoa] fallecid[oa] obito overleden dod умер(?:ла)?""",
    within="死亡 사망",
)
_RESIDUAL = _words(
    "others? rest misc otr[oa]s? autres? andere sonstiges? altr[eoi] outr[oa]s?", "non remain", "其他 その他"
)
#: Diseases, organs and injuries, after the chapters of the International Classification of Diseases.
_DISEASE = _words(
    """cvd? chd ihd cad cva chf hf a?mi scd copd clrd ckd esrd aids hiv tb als ms dm ca sids mva rta mvc gi cns pe aaa
    mnd gvhd trm nrm flu gout age falls? fire burns? war blood skin bone brain heart lungs? liver kidneys? bowel colon
    breast coeur cirrhosis drugs? shock ulcer coma rare natural sudden external mental cholera typhus plague measles
    ill_?defined""",
    """cause disease disorder syndrome illness failure injur accident violen suicid homicid murder assault poison
    overdos drown trauma fractur crash traffic firearm gunshot self_?harm alcohol opioid smok infect infarct stroke
    coronar circulat respir pulmon digest gastr intestin hepat renal nephr urin genit nervous neur endocrin metabol
    diabet dement alzheimer parkinson huntington senil frail cerebr isch[ae] myocard aort arter athero hypertens
    arrhythm aneurysm embol thromb h[ae]+m bleed seps septi pneum influenza covid corona viral virus bacteri tubercul
    malaria asthma emphysema bronch tumou?r neoplas malignan metasta leuk lymph prostat pancrea colorect stomach ovar
    cervi o?esophag bladder muscul congenit perinat matern pregnan obstetric surg operat complicat epilep psych malnutr
    starv obes diarrh choking asphyx suffoc hypotherm undetermin unspecif neubildung lightning electrocut exposure
    unfall maladie enfermedad ictus avc рак""",
    r"""cancer cardi bite vascul carcin krebs herz kanker krank (?:itis|omas?|osis|emia|pathy|plegia|trophy|rrhage)\b
    病 癌 症 炎 瘤 がん 卒中 疾患 事故""",
)
_ICD = re.compile(r"[a-z]\d\d")
_NO_ANSWER = _words(
    """niu not_in_universe k_a dk dkn dnk rf ref unk ukn nk nr nsp ns miss nv unsure unclear blank skip skipped inap
    unbekannt inconnue? desconocid[oa] (?:don_?t|do_not|doesn_?t)_know
    can_?t_(?:say|remember) weiss_nicht keine_angabe ne_sait_pas no_sabe
    (?:not?|non)_?(?:answer|answered|response|reply|data|asked|applicable|available)
    not_?(?:known|stated|recorded|reported|sure)
    not_(?:ascertained|assessed|measured|done) prefer_not""",
    "missing unknown refus declin inapplic unanswer",
    "不明 不详",
)
_SIGNS = re.compile(r"[-–—?*.]+|\.[a-z_]|#.+[!?]|err:\d+", re.IGNORECASE)
_TOTAL = re.compile(
    r"(?:grand |sub ?)?(?:all|any|total|totals|totale|totaal|sum|tot|acm|overall|combined|insgesamt|gesamt|alle|"
    r"tous|toutes|ensemble|todas|todos|tutte|samtliga|allcause|allcauses|a00 [yz]\d\d)"
    r"(?: (?:ages?|causes?|deaths?|mortality|of|combined|las|causas|le|\w*(?:ursachen|orsaker|oorzaken)))*"
    r"(?: [a-z]\d\d)*|[合总總総][计計数]"
)
_SEXES: dict[Sex, re.Pattern[str]] = {
    "male": _words(
        "males? m[ae]n boys? mle m(?:ae|a)nner m(?:ae|a)nnlich hommes? masculin[oe]? hombres? varones mannen"
    ),
    "female": _words(
        "females? wom[ae]n girls? fmle frauen weiblich femmes? feminin femenino mujer(?:es)? vrouw(?:en)?"
    ),
    "both": _words(
        "both btsx persons people total all unisex insgesamt gesamt zusammen ensemble deux_sexes ambos totaal"
    ),
}
_INITIALS: dict[str, Sex] = {"m": "male", "f": "female", "w": "female", "t": "both", "b": "both"}


def says_alive(label: str) -> bool:
    """Whether the label can mean nothing but alive."""
    return bool(_PLAINLY_ALIVE.fullmatch(simplified(label)))


def names_the_living(label: str) -> bool:
    """Whether a label, or a column's name, speaks of survival or censoring."""
    return bool(_LIVING.search(simplified(re.sub("(?<=[a-z])(?=[A-Z])", " ", label))))


def suggests_alive(label: str) -> bool:
    """Whether the label may be a way to leave a study alive. "Blood loss" is not, and "loss" is."""
    text = simplified(label)
    certain = names_the_living(label) or _FOLLOW_UP.search(text) or _SURVIVED.search(text)
    left = _SPARED.search(text) or _EVENT.search(text) or (_LEFT.search(text) and not _DISEASE.search(text))
    return bool(certain or (left and not _DEATH.search(text)))


def says_dead(label: str) -> bool:
    """Whether the label says that someone died, and gives no cause."""
    return bool(_DEATH.fullmatch(re.sub(f"^{_LEAD}", "", simplified(label))))


def speaks_of_death(text: str) -> bool:
    return bool(_DEATH.search(simplified(re.sub("(?<=[a-z])(?=[A-Z])", " ", text))))


def says_the_rest(label: str) -> bool:
    """Whether the label is no more than "other"."""
    return bool(_RESIDUAL.fullmatch(simplified(label)))


def names_a_death(label: str) -> bool:
    """Whether the label is a death, a disease, an injury, a code of the ICD or "other"."""
    text = simplified(label)
    known = _ICD.match(text) or any(words.search(text) for words in (_DEATH, _DISEASE, _RESIDUAL))
    return bool(known) and not suggests_alive(label)


def says_nothing(label: str) -> bool:
    """Whether the label stands where an answer is missing, as "Refused", "?" and "#REF!" do."""
    return bool(_SIGNS.fullmatch(label) or _NO_ANSWER.search(simplified(label)))


def says_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(simplified(label)))


def sex_of(label: str) -> Sex | None:
    """The sex that a cell or a heading stands for, if it names just one."""
    text = simplified(label)
    named = [sex for sex, words in _SEXES.items() if words.search(text)]
    named = [sex for sex in named if sex != "both"] or named
    return named[0] if len(named) == 1 else _INITIALS.get(text)
