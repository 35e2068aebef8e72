"""The transducer N, from spoken English to numerals and spelled words: the inverse of `spoken.english`.

N reads words, and before the first of each written word its `Role`. It writes the pieces of that word, or
nothing for a word that stays as it is. Whatever it writes has the words that it read among its readings.

Its weights are in nats, like the network's costs of the roles, to which they are added. So a small weight
leans one way and leaves the choice to the network, as between `3:30` and `330`, while `_SURE` decides.
"""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from string import ascii_lowercase

import numpy as np

from decoder.fst import Machine, Symbols, closure, concatenate, remove_epsilons, singleton, sort_arcs, union
from decoder.spoken import abbreviations as short
from decoder.spoken import numbers
from decoder.spoken.readings import Reading, phrases
from decoder.written.labels import CARDINALS, NUMBER_WORDS, ORDINALS, Role

_SURE = 40.0
_SCALES = ("thousand", "million", "billion", "trillion")
_UNITS = "km cm mm kg mg ml mph km/h Hz kHz MHz GHz KB MB GB TB kW kWh dB".split()  # noqa: SIM905
"""Miles, hours and their like stay words."""
_SIGNS = {"percent": "%", "degrees celsius": "°C", "degrees fahrenheit": "°F"}
_CURRENCIES = "$€¥₹"
_TELLING = ("percent", "o'clock", "dollar", "dollars", "euro", "euros", "yen", "rupees")
"""A number before one of these is always written in digits."""


def role_name(role: Role) -> str:
    return f"<{role.name.lower()}>"


def numeral_transducer() -> Machine:
    return _Grammar().whole()


def _usual(reading: Reading) -> str:
    return " ".join(next(phrases(reading)))


def _maybe(machine: Machine) -> Machine:
    return machine + singleton(())


def _some(machine: Machine) -> Machine:
    return machine * closure(machine)


class _Parts:
    """Small machines, whose labels are numbered as they are first used. The roles come first."""

    def __init__(self) -> None:
        self.inputs = {name: label for label, name in enumerate(["<eps>", *map(role_name, Role)])}
        self.outputs = {"": 0}

    def say(self, words: str, text: str = "") -> Machine:
        """Reads the words, and writes the text."""
        read = [self.inputs.setdefault(word, len(self.inputs)) for word in words.split()]
        return singleton(read, [self.outputs.setdefault(text, len(self.outputs))] * bool(text))

    def put(self, text: str) -> Machine:
        return self.say("", text)

    def table(self, texts: Mapping[str, str]) -> Machine:
        return remove_epsilons(union(*(self.say(*entry) for entry in texts.items())))

    def one_of(self, choices: Iterable[str]) -> Machine:
        return self.table(dict.fromkeys(choices, ""))

    def counting(self, values: Iterable[int], form: str = "{}") -> Machine:
        return self.table({_usual(numbers.cardinal(value)): form.format(value) for value in values})

    def begin(self, *roles: Role) -> Machine:
        return self.one_of(map(role_name, roles))

    def kept(self, *choices: Iterable[str]) -> Machine:
        """A word of each of these in turn, all left as they are."""
        return concatenate(*(self.begin(Role.WORD) * self.one_of(words) for words in choices))

    def changing(self, words: Mapping[str, str]) -> Machine:
        """Reads one of the keys, and writes its value for another of these machines to read."""
        labels = self.inputs
        return union(*(singleton([labels.setdefault(a, len(labels))], [labels[b]]) for a, b in words.items()))

    def anything(self) -> Machine:
        """Passes on any one of the labels that have been read so far."""
        labels = np.arange(1, len(self.inputs))
        return Machine.from_arcs(0 * labels, 0 * labels + 1, labels, labels, 0.0 * labels, [np.inf, 0])


class _Grammar(_Parts):
    def __init__(self) -> None:
        super().__init__()
        say, put, counting = self.say, self.put, self.counting
        self.small, self.zero, self.oh = counting(range(1, 10)), say("zero", "0"), say("oh", "0")
        self.digit = self.small + self.zero + self.oh
        tens = self.table({word: str(value // 10) for word, value in CARDINALS.items() if 20 <= value < 100})
        self.two_digits = counting(range(10, 20)) + tens * (put("0") + -5 * self.small)
        self.below_100 = self.small + self.two_digits
        self.pair = self.two_digits + (self.oh + self.zero) * self.small
        """As the minutes of a time or the end of a year are said."""
        self.padded = put("0") * self.small + self.two_digits
        self.after_hundred = say("hundred") * (put("00") + -8 * (_maybe(say("and")) * self.padded))
        self.below_1000 = self.below_100 + self.small * self.after_hundred
        self.year = counting(range(10, 21)) * (self.pair + say("hundred", "00"))
        self.year += say("two thousand", "20") * (put("00") + -4 * (_maybe(say("and")) * self.padded))
        self.grouped = self._large(",", len(_SCALES))
        self.fraction = -1 * (say("point", ".") * (_some(-4 * self.digit) + -4 * self.two_digits))
        self.short = (self.zero + self.below_1000) * _maybe(self.fraction)
        self.amount = self.short + self.grouped * _maybe(self.fraction) + 3 * (put("0") * self.fraction)
        self.millions, self.unit = -3 * self.kept(_SCALES[1:]), self._unit()

    def _large(self, comma: str, scales: int) -> Machine:
        """The numbers from a thousand up, with so many of the scales."""
        say, put = self.say, self.put
        group = put("0") * self.padded + self.small * self.after_hundred
        last = -8 * (group + say("and", "0") * self.padded) + put("000")
        whole = self.below_1000 * say(_SCALES[scales - 1])
        for scale in reversed(_SCALES[: scales - 1]):
            whole = whole * put(comma) * (-0.75 * _SURE * (group * say(scale)) + put("000"))
            whole += self.below_1000 * say(scale)
        hundreds = {value: f"{value // 10}{comma}{value % 10}" for value in range(11, 100) if value % 10}
        heads = self.table({_usual(numbers.cardinal(value)): text for value, text in hundreds.items()})
        return remove_epsilons(whole * put(comma) * last + heads * self.after_hundred)

    def whole(self) -> Machine:
        rules = [self._numbers(), self._measures(), self._money(), self._ranges(), self._ordinals()]
        rules += [self._dates(), self._times(), self._codes(), self._letters(), self._idioms()]
        units = {
            _usual(form).split()[0] for unit in _UNITS if unit != "mph" for form in short.UNITS[unit.lower()]
        }
        costly = {*_TELLING, *units, *(word for word, value in NUMBER_WORDS.items() if value >= 10)}
        others = [word for word in list(self.inputs)[1 + len(Role) :] if word not in costly]
        words = self.kept(others) + _SURE * self.kept(sorted(costly))
        machine = sort_arcs(closure(remove_epsilons(union(words, *rules))))
        return machine.replace(input_symbols=Symbols(self.inputs), output_symbols=Symbols(self.outputs))

    def _counted(self, body: Machine) -> Machine:
        """The body, also with `a` for its leading `one`. A bare `a hundred` or `a thousand` stays words."""
        rest = _some(self.anything())
        with_a = self.changing({"a": "one"}) * self.changing({"hundred": "hundred", "thousand": "thousand"})
        headless = singleton((), [self.inputs["one"]]) * self.changing({"hundred": "hundred"})
        return body + ((with_a + 0.8 * _SURE * (headless * self.changing({"and": "and"}))) * rest) @ body

    def _numbers(self) -> Machine:
        plain, either = self.begin(Role.DIGITS), self.begin(Role.DIGITS, Role.GROUPED)
        part = -5 * (
            self.say("point", ".") * (self.below_100 + self.zero + self.oh)
        )  # Of a version's number.
        sign = self.table({"minus": "-", "negative": "-"})
        return union(
            plain * self._counted(self.short + self.below_100 * part**2),
            plain * self._counted(self._large("", 1)),
            self.begin(Role.GROUPED) * self._counted(self.grouped * _maybe(self.fraction)),
            3 * (plain * self._counted(self.grouped)),
            either * self._counted((self.short + self._large(",", 1)) * self.millions),
            3 * (plain * self.put("0") * self.fraction),
            either * sign * self.amount,
            -6 * (plain * sign * self.short * self.kept(["degrees"])),
            -3 * (plain * self.counting(range(15, 21)) * self.pair),
            1.5 * (plain * self.counting(range(10, 15)) * self.pair),
            3 * (plain * self.small * self.pair),
            9 * (plain * self.two_digits * self.pair),
        )

    def _unit(self) -> Machine:
        names = {_usual(form): unit for unit in _UNITS for form in short.UNITS[unit.lower()]}
        names |= {"miles an hour": "mph", "kilometers an hour": "km/h"}
        units = union(*(-0.75 * _SURE * (" " in name) * self.say(name, unit) for name, unit in names.items()))
        signs = union(
            *(-0.75 * _SURE * (" " in name) * self.say(name, sign) for name, sign in _SIGNS.items())
        )
        return signs + self.begin(Role.WORD) * units

    def _measures(self) -> Machine:
        minus = self.table({"minus": "-", "negative": "-"})
        body = self._counted(self.amount * self.unit) + -4 * (minus * self.short * self.unit)
        return self.begin(Role.DIGITS, Role.GROUPED) * body

    def _money(self) -> Machine:
        sums = []
        for sign in f"{_CURRENCIES}£":
            name = self.one_of(map(_usual, short.CURRENCIES[sign]))
            scaled = -4 * self.short * self.begin(Role.WORD) * self.table({s: s for s in _SCALES[1:]}) * name
            if sign in short.CHANGE:
                change = _maybe(self.say("and")) * self.padded * self.one_of(map(_usual, short.CHANGE[sign]))
                cents = name * self.put(".") * (-_SURE * change + 2 * self.two_digits)
                scaled += (self.zero + self.below_1000 + self.grouped) * cents
            body = self._counted(self.amount * name + scaled)
            if sign == "$":
                lower = self.below_100 * (
                    self.say("to", "-") + self.kept(["to", "or"]) * self.begin(Role.MONEY) * self.put(sign)
                )
                body += -8 * (lower * self.below_1000 * name)
            sums.append(self.put(sign) * body)
        return self.begin(Role.MONEY) * union(*sums)

    def _ranges(self) -> Machine:
        dashed, plain, to = self.begin(Role.DASHED), self.begin(Role.DIGITS), self.say("to", "-")
        steps = [*pairwise([5, 10, 15, 20]), *pairwise(range(10, 100, 10))]
        guesses = {
            f"{_usual(numbers.cardinal(a))} {_usual(numbers.cardinal(b))}": f"{a}-{b}" for a, b in steps
        }
        lower = plain * (self.small + self.zero) * self.kept(["to", "or"]) * plain
        return union(
            dashed * (self.short * to * self.short + self.table(guesses)) * _maybe(self.unit + self.millions),
            -3 * (dashed * self.year * to * (self.year + self.two_digits)),
            -3 * (lower * self.below_100),
            -10 * (lower * self.short * (self.unit + self.millions)),
        )

    def _ending(self, last: Mapping[str, str], body: Machine) -> Machine:
        """`body`, with one of these in the place of its last word."""
        return (closure(self.anything()) * self.changing(last)) @ body

    def _ordinal(self, body: Machine, *, suffixed: bool = True) -> Machine:
        names = {value: word for word, value in CARDINALS.items()}
        lasts: dict[str, dict[str, str]] = {}
        for word, value in ORDINALS.items():
            suffix = {1: "st", 2: "nd", 3: "rd"}.get(value, "th") * suffixed
            lasts.setdefault(suffix, {})[word] = names[value]
        return union(*(self._ending(last, body) * self.put(suffix) for suffix, last in lasts.items()))

    def _ordinals(self) -> Machine:
        plurals = {_usual(numbers.plural(w)): w for w, value in CARDINALS.items() if value % 10 == 0 < value}
        tens = self.counting(range(20, 100, 10))
        decades = tens + -6 * (self.year + self.small * self.say("hundred") * tens)
        ordinals = self._ordinal(self.below_1000 + self._large(",", 1))
        return self.begin(Role.SUFFIXED) * (
            self._counted(ordinals) + self._ending(plurals, decades) * self.put("s")
        )

    def _dates(self) -> Machine:
        plain, word = self.begin(Role.DIGITS), self.begin(Role.WORD)
        months = {month: month.title() for month in short.MONTHS}
        month = word * self.table(months)
        surely = word * self.table(
            {name: text for name, text in months.items() if name not in ("may", "march")}
        )
        days = union(*(-2 * (day > 20 and day != 30) * self.counting([day]) for day in range(1, 32)))
        bare, suffixed = (
            plain * self._ordinal(days, suffixed=False),
            self.begin(Role.SUFFIXED) * self._ordinal(days),
        )
        day, year = -1 * bare + suffixed + self.kept(["the"]) * suffixed, -3 * (plain * self.year)
        of_month = suffixed * self.kept(["of"]) * month
        return union(
            (-2 * month + -8 * surely) * day,
            -8 * (month * (day + 8 * (plain * days)) * self.put(",") * year),
            -8
            * (
                (of_month + -8 * (self.kept(["the"]) * of_month) + bare * self.say("of") * month)
                * _maybe(year)
            ),
        )

    def _times(self) -> Machine:
        hour, clock, plain = self.counting(range(1, 13)), self.begin(Role.TIME), self.begin(Role.DIGITS)
        minutes = self.put(":") * (self.counting(range(10, 60)) + self.oh * self.small)
        minutes = -2 * minutes + 2 * self.say("o'clock", ":00")
        halves = {f"{letter}{a} m": f"{letter}.m." for letter, a in (("a", ""), ("a", "."), ("p", ""))}
        half = -_SURE / 2 * self.table(halves | {"a.m.": "a.m.", "p.m.": "p.m.", "pm": "p.m."})
        half = self.begin(Role.LETTERS, Role.WORD) * (half + -6 * self.say("am", "a.m."))
        return union(
            clock * (hour + 3 * self.counting(range(13, 24))) * minutes,
            plain * hour * self.kept(["o'clock"]),
            (plain * hour * _maybe(self.fraction) + -10 * (clock * hour * minutes)) * half,
        )

    def _codes(self) -> Machine:
        """Numbers that are said digit by digit, or in parts."""
        digit, dash = -4 * self.digit, self.put("-")
        doubled = self.table(
            {f"double {word}": str(v) * 2 for word, v in [*CARDINALS.items(), ("oh", 0)] if v < 10}
        )
        run = digit + -8 * doubled
        slashed = -18 * self.say("twenty four seven", "24/7") + -8 * self.say("fifty fifty", "50/50")
        return union(
            14 * (self.begin(Role.DIGITS) * run * _some(run)),
            -2
            * (self.begin(Role.DASHED, Role.DIGITS) * _maybe(digit**3 * dash) * digit**3 * dash * digit**4),
            self.begin(Role.SLASHED) * (slashed + -4 * self.say("nine eleven", "9/11")),
        )

    def _letters(self) -> Machine:
        """`a` and `i` are more often words, unless the lexicon marks them as `a.` and `i.`."""
        sure = [*(letter for letter in ascii_lowercase if letter not in "ai"), "a.", "i."]
        surely, maybe = (
            -3 * self.table({name: name[0].upper() for name in sure}),
            self.table({"a": "A", "i": "I"}),
        )
        letter = surely + maybe
        several = _some(maybe) * surely * closure(letter) + surely * _some(letter) + self.say("a i", "AI")
        endings = {
            f"{name}{a}": name.upper() + b for name in ascii_lowercase for a, b in (("'s", "'s"), (".s", "s"))
        }
        number = self.below_1000 * _maybe(self.fraction)
        return self.begin(Role.LETTERS) * union(
            2 * several,
            -6 * (_some(letter) * self.table(endings)),
            4 * (_some(letter) * number),
            1 * (number * self.table({"x": "x", "d": "D", "g": "G", "k": "K"})),
            -6 * self.table({"e g": "e.g.", "i. e": "i.e."}),
        )

    def _idioms(self) -> Machine:
        """Where digits would mislead: `two or three hundred` is not `two or 300`."""
        small, link = [word for word, value in CARDINALS.items() if 0 < value < 10], ["or", "to"]
        plain, money = self.begin(Role.DIGITS), _maybe(self.kept(_TELLING))
        hours = [word for word, value in CARDINALS.items() if 0 < value <= 12]
        return union(
            -10
            * (self.kept(small, link, small, ["hundred", "thousand"]) * _maybe(self.kept(_SCALES)) * money),
            -10
            * (
                plain
                * self.below_100
                * self.kept(link)
                * plain
                * self.two_digits
                * self.kept(["thousand"])
                * money
            ),
            -3 * self.kept(small, link, small),
            -8 * self.kept(["a", "one"], [word for word, value in ORDINALS.items() if value >= 10]),
            -8 * self.kept(["ten", "twenty", "half", "quarter"], ["past"], hours),
            -6
            * self.kept(
                small, ["half", "quarter", "quarters", *(f"{word}s" for word in list(ORDINALS)[2:19])]
            ),
            -_SURE / 2 * self.kept(["at"], ["one"], ["point"]),
            -_SURE / 2 * (self.kept(["at"]) * plain * self.say("one", "1") * self.fraction * self.millions),
        )
