"""English written forms that a dictionary lacks or reads only one way: abbreviations, signs and fillers."""

import re

from phonerec.transcripts.numbers import MONTHS


def _table(entries: str) -> dict[str, list[str]]:
    """From `written=spoken,spoken; ...`."""
    pairs = (entry.strip().split("=", 1) for entry in entries.split(";"))
    return {written: spoken.split(",") for written, spoken in pairs}


ABBREVIATIONS = _table(
    "mr=mister; mrs=missus; ms=mizz,miss; dr=doctor,drive; st=saint,street; mt=mount; jr=junior; sr=senior;"
    "prof=professor; capt=captain; lt=lieutenant; sgt=sergeant; mme=madame; mlle=mademoiselle; vs=versus;"
    "etc=et cetera; eg=for example; ie=that is; approx=approximately; dept=department; rd=road; ave=avenue;"
    "blvd=boulevard; inc=incorporated; ltd=limited; corp=corporation; bros=brothers; govt=government;"
    "ft=fort,feet; ok=okay; pp=pages; asap=as soon as possible; tues=tuesday; thurs=thursday; sept=september"
)
# These are words too, and abbreviations only before a full stop.
ABBREVIATIONS_WITH_STOP = _table(
    "no=number; nos=numbers; gen=general; col=colonel; rev=reverend; gov=governor; sen=senator; co=company;"
    "rep=representative; hon=honorable; pres=president; fig=figure; vol=volume; ch=chapter; chap=chapter;"
    "p=page; v=versus; est=established; mon=monday; tue=tuesday; wed=wednesday; thu=thursday; fri=friday;"
    "sat=saturday; sun=sunday; min=minimum; max=maximum; apt=apartment; esq=esquire"
)
MONTH_ABBREVIATIONS = {month[:3]: [month] for month in MONTHS}
# After a number.
UNITS = _table(
    "km=kilometers,kilometer; m=meters,meter,million; cm=centimeters,centimeter; mm=millimeters,millimeter;"
    "kg=kilograms,kilogram,kilos; g=grams,gram; mg=milligrams,milligram; l=liters,liter; ml=milliliters;"
    "mi=miles,mile; ft=feet,foot; in=inches,inch; yd=yards,yard; lb=pounds,pound; lbs=pounds; oz=ounces;"
    "mph=miles per hour,miles an hour; kph=kilometers per hour; h=hours,hour; hr=hours,hour; hrs=hours;"
    "min=minutes,minute; mins=minutes; sec=seconds,second; ms=milliseconds; hz=hertz; khz=kilohertz;"
    "db=decibels; kb=kilobytes; mb=megabytes; gb=gigabytes; kw=kilowatts; k=thousand; bn=billion; p=pence;"
    "x=times,by; c=celsius; f=fahrenheit; am=a. m.; pm=p. m."
)
SPOKEN_SIGNS = _table(
    "&=and; %=percent; °=degrees,degree; ½=a half,and a half,half,one half;"
    "¼=a quarter,and a quarter,one quarter; ¾=three quarters,and three quarters"
)
# These may as well be a transcriber's marks.
OPTIONAL_SIGNS = {"=": ["equals"]} | _table(
    "+=plus; @=at; #=number,pound,hash; *=star; \u00d7=times,by; §=section; $=dollars; £=pounds; €=euros"
)

# Patterns of spellings, and their pronunciations.
_FILLERS = {
    r"u+h*m+|e+r+m+|e+h+m+": ("AH M", "ER M", "EH M"),
    r"u+h+|e+r+": ("AH", "ER"),
    r"a+h+": ("AA",),
    r"e+h+": ("EH", "EY"),
    r"h+m+|m{2,}": ("HH M", "M", "HH AH M"),
    r"m+-?h+m+|u+m-?hu?m+": ("M HH M", "AH M HH AH M"),
    r"u+h-?huh+": ("AH HH AH",),
    r"u+h-?uh+|m+-m+": ("AH AH", "M M"),
}
_FILLER_PATTERNS = [(re.compile(pattern, re.I), phones) for pattern, phones in _FILLERS.items()]


def filler_pronunciations(word: str) -> list[tuple[str, ...]]:
    """In ARPAbet, however long the filler is written; none for another word."""
    for pattern, pronunciations in _FILLER_PATTERNS:
        if len(word) < 20 and pattern.fullmatch(word):
            return [tuple(phones.split()) for phones in pronunciations]
    return []


def with_s(phones: tuple[str, ...]) -> tuple[str, ...]:
    """An ARPAbet pronunciation with the ending of a plural or a possessive."""
    last = phones[-1].upper()
    if last in ("S", "Z", "SH", "ZH", "CH", "JH"):
        return (*phones, "IH", "Z")
    return (*phones, "S" if last in ("P", "T", "K", "F", "TH") else "Z")
