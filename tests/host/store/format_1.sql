-- A host.sqlite in format 1, with the statements of the first release and a row in each table.
CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE accounts (
    name TEXT PRIMARY KEY, role TEXT NOT NULL, password TEXT NOT NULL, address TEXT NOT NULL
);
CREATE TABLE nodes (node TEXT PRIMARY KEY, status TEXT, heard REAL);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT, node TEXT NOT NULL, run TEXT NOT NULL, store TEXT,
    number INTEGER, input TEXT, wearer TEXT, started REAL, clock TEXT NOT NULL DEFAULT 'node',
    length REAL NOT NULL DEFAULT 0, count INTEGER NOT NULL DEFAULT 0, erased INTEGER NOT NULL DEFAULT 0,
    gone TEXT NOT NULL DEFAULT '[]', raw_bytes INTEGER NOT NULL DEFAULT 0,
    raw_next INTEGER NOT NULL DEFAULT 0, UNIQUE (node, run)
);
CREATE TABLE messages (
    run INTEGER NOT NULL, seq INTEGER NOT NULL, type TEXT NOT NULL, t REAL, uptime REAL,
    payload TEXT NOT NULL, PRIMARY KEY (run, seq)
) WITHOUT ROWID;
CREATE TABLE commands (
    id INTEGER PRIMARY KEY AUTOINCREMENT, node TEXT NOT NULL, kind TEXT NOT NULL, wearer TEXT,
    queued REAL NOT NULL, state TEXT NOT NULL DEFAULT 'queued', identity TEXT, number INTEGER,
    reason TEXT, detail TEXT, content TEXT, body BLOB
);
CREATE TABLE sittings (
    id INTEGER PRIMARY KEY AUTOINCREMENT, node TEXT NOT NULL, wearer TEXT, created REAL NOT NULL,
    protocol TEXT NOT NULL, colour_safe INTEGER NOT NULL, stage TEXT, failure TEXT, report TEXT,
    bundle BLOB, push INTEGER
);
CREATE TABLE attempts (
    id INTEGER PRIMARY KEY AUTOINCREMENT, sitting INTEGER NOT NULL, block INTEGER NOT NULL,
    seed INTEGER NOT NULL, performance TEXT NOT NULL, UNIQUE (sitting, block, seed)
);
CREATE INDEX readings ON messages (run, type, t);
CREATE INDEX receipts ON messages (run, seq) WHERE type = 'receipt';
CREATE INDEX queued_commands ON commands (node, id) WHERE state = 'queued';
INSERT INTO settings VALUES ('access', '{}');
INSERT INTO accounts VALUES ('reader', 'integrator', 'secret', 'lab');
INSERT INTO nodes VALUES ('rig', '{"online": false}', 1772366400.125);
INSERT INTO runs VALUES (4, 'rig', 'r1', 'box', 1, 'live', 'ann', 1772366400.5, 'host', 9, 6000, 0, '[]', 0, 0);
WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 5999)
INSERT INTO messages SELECT 4, i, 'workload', i / 10.0, i / 10.0, '{"score": 0.5}' FROM n;
INSERT INTO commands VALUES (2, 'rig', 'push', 'ann', 1.5, 'queued', 'card', 7, NULL, NULL, '{"type":"push"}', x'00ff');
INSERT INTO commands (id, node, kind, queued) VALUES (9, 'rig', 'say', 2);
DELETE FROM commands WHERE id = 9;
INSERT INTO sittings VALUES (3, 'rig', 'ann', 1.5, '{}', 1, 'training', NULL, '{}', x'0001', 2);
INSERT INTO attempts VALUES (1, 3, 0, 281474976710655, '{}');
PRAGMA user_version = 1;
