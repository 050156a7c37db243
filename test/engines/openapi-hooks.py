"""Puts names and ids that exist into most of Schemathesis' requests. Generated ones would meet only 404s."""
import json
import os
import random
import re

import schemathesis

KNOWN = json.loads(os.environ["KNOWN_VALUES"])
dice = random.Random(0)


@schemathesis.hook
def before_call(context, case, kwargs):
    fields = next((fields for path, fields in KNOWN.items() if re.match(path, case.path)), {})
    if dice.random() < 0.2:
        return
    for place in (case.path_parameters, case.query, case.body):
        if not isinstance(place, dict):
            continue
        for name, values in fields.items():
            # A statement needs a source or a session, which the schema cannot say.
            if name in place or (name == "source" and "sql" in place):
                place[name] = dice.choice(values)
                if place[name] is None:
                    del place[name]
