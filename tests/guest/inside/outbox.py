"""Runs in the guest: prints the messages in a copy of the node's outbox, read with no code of cogrig's."""

import json
import sqlite3
import sys

rows = sqlite3.connect(sys.argv[1]).execute("SELECT id, seq, payload FROM messages JOIN runs ON run = number")
print(json.dumps([(run, seq, json.loads(payload)) for run, seq, payload in rows]))
