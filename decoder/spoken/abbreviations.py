"""English abbreviations, units, currencies and signs. Bars part the readings; the usual one is first."""

from decoder.spoken.readings import Reading, either


def _table(text: str) -> dict[str, Reading]:
    entries = (entry.strip().split("=", 1) for entry in text.split(";"))
    return {name: either(*readings.split("|")) for names, readings in entries for name in names.split(",")}


def _counted(text: str) -> dict[str, tuple[Reading, Reading]]:
    """A table of each abbreviation's singular and plural readings.

    In `text`, a star marks where the plural has an s, and a slash parts two forms.
    """
    table: dict[str, tuple[Reading, Reading]] = {}
    for entry in text.split(";"):
        names, readings = entry.strip().split("=")
        forms = [reading.split("/") for reading in readings.split("|")]
        one = either(*(form[0].replace("*", "") for form in forms))
        many = either(*(form[-1].replace("*", "s") for form in forms))
        table |= dict.fromkeys(names.split(","), (one, many))
    return table


MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905

ALWAYS = _table(
    """mr=mister; mrs=missus|misses; dr=doctor|drive; st=saint|street; jr=junior; sr=senior; vs=versus;
    etc=et cetera|and so on; e.g=for example|e g; i.e=that is|i e; mt=mount; ltd=limited; blvd=boulevard;
    rd=road; sgt=sergeant; lt=lieutenant; capt=captain; dept=department; approx=approximately; ok=okay;
    govt=government; hwy=highway; messrs=messieurs; a.m=a m|in the morning;
    p.m=p m|in the afternoon|in the evening; w/o=without; feb=february; aug=august; sept=september;
    oct=october; nov=november; dec=december"""
)
"""The abbreviations that are no words of their own, and so need no full stop."""

DOTTED = _table(
    """ms=miz; prof=professor; rev=reverend; gen=general; col=colonel; maj=major; gov=governor; sen=senator;
    rep=representative; pres=president; hon=honorable; fr=father; esq=esquire; ave=avenue; ln=lane; sq=square;
    ft=fort|feet; apt=apartment; inc=incorporated; corp=corporation; co=company|county; bros=brothers;
    univ=university; assn=association; est=established|estimated; misc=miscellaneous; cf=compare|c f;
    viz=namely; ed=edition|editor; tel=telephone; ext=extension; jan=january; apr=april; jun=june; jul=july;
    sep=september; mon=monday; tue,tues=tuesday; thu,thur,thurs=thursday; fri=friday; v=versus"""
)
ALSO_WORDS = _table("mar=march; sat=saturday; sun=sunday; wed=wednesday; min=minimum; max=maximum")
"""The abbreviations that are also words. With a full stop they are more often a word that ends a sentence."""

BEFORE_NUMBERS = _table(
    """no=number; nos=numbers; p=page; pp=pages; vol=volume; ch,chap=chapter; fig=figure; sec=section;
    art=article; c,ca=circa|about; op=opus; mar=march"""
)

UNITS = _counted(
    """km=kilometer*|k; m=meter*|million|minute*|mile*; cm=centimeter*; mm=millimeter*; mi=mile*;
    ft=foot/feet; yd,yds=yard*; kg=kilogram*|kilo*; g=gram*; mg=milligram*; lb,lbs=pound*; oz=ounce*;
    l=liter*; ml=milliliter*; gal=gallon*; tsp=teaspoon*; tbsp=tablespoon*; h,hr,hrs=hour*; min,mins=minute*;
    sec,secs=second*; ms=millisecond*; yr,yrs=year*; mph=mile* per hour|mile* an hour;
    km/h,kph=kilometer* per hour|kilometer* an hour; hz=hertz; khz=kilohertz; mhz=megahertz; ghz=gigahertz;
    kb=kilobyte*; mb=megabyte*|meg*; gb=gigabyte*|gig*; tb=terabyte*; kw=kilowatt*; kwh=kilowatt hour*;
    db=decibel*; k=thousand; bn=billion; °=degree*; °c=degree* celsius|degree* centigrade|degree* c|degree*;
    °f=degree* fahrenheit|degree* f|degree*; %=percent; ¢=cent*"""
)

CURRENCIES = _counted("$=dollar*|buck*; £=pound*|quid; €=euro*; ¥=yen|yuan; ₹=rupee*; ₩=won; ₽=ruble*")
CHANGE = _counted("$,€=cent*; £=penny/pence|p")
AMOUNTS = _table("k=thousand|k|grand; m,mn=million; b,bn=billion; t,tn=trillion")
"""The letters that scale an amount, as in `$5m`."""

SIGNS = _table(
    """&=and; +=plus|and; @=at; %=percent; #=number|hash|hashtag|pound; ×=times|by; ÷=divided by; §=section;
    ±=plus or minus; °=degrees; $=dollars|dollar; £=pounds; €=euros; −=minus"""
) | {"=": either("equals", "is", "equal to")}
SAID = "".join([*SIGNS, *CURRENCIES, "¢"])
"""The symbols that are said, and so are no punctuation."""

JOINERS = _table(".=|dot|point; /=|slash|or|per; _=|underscore")
"""The signs that stand between the parts of a word, as in an address on the web."""
