"""Seeded damage to a text, for readers that must answer with a result or an `InputError`."""

import random
import re

_WORDS = (
    *("0", "-1", "1e300", "-1e300", "1e-300", "1e999", "nan", ".inf", "9" * 400, "2024-13-45", "true", "null", "²"),
    *("", " ", "\n", "\t", ",", ";", ":", '"', "'", "#", "=", "[", "]", "{", "}", "[]", "{}", "&a", "*a", "!!int"),
)


def mutations(text, count, seed=0):
    """Yield copies with a few words replaced, repeated or swapped, and now and then cut off."""
    chance = random.Random(seed)
    words = re.findall(r"[\w.+-]+|.", text, re.DOTALL)
    filled = [index for index, word in enumerate(words) if word != " "]
    for _ in range(count):
        changed = list(words)
        for index in chance.sample(filled, chance.choice((1, 1, 2, 3))):
            changed[index] = chance.choice([*chance.sample(_WORDS, 4), chance.choice(words), words[index] * 2])
        yield "".join(changed[: chance.randrange(len(words))] if chance.random() < 0.1 else changed)
