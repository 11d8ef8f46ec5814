-- Step 2 of the state file. docs/priorities.md describes what a site's rules may read.

-- One row. `loaded` is what the rule file said at its last loading, and `acting` is off while active rules fail.
CREATE TABLE regulation (
    revision INTEGER NOT NULL, timezone TEXT NOT NULL, currency TEXT NOT NULL, punctual_s REAL NOT NULL,
    loaded TEXT NOT NULL, acting INTEGER NOT NULL
);
INSERT INTO regulation VALUES (0, 'UTC', 'points', 180, '[]', 1);

-- The timetable as far as priorities know it. `place` counts a train's sections in running order.
CREATE TABLE trains (
    train TEXT NOT NULL, service TEXT NOT NULL, category TEXT NOT NULL, section TEXT NOT NULL, place INTEGER NOT NULL,
    PRIMARY KEY (train, section)
);
CREATE TABLE connections (
    feeder TEXT NOT NULL, connector TEXT NOT NULL, station TEXT NOT NULL, usual_s REAL NOT NULL,
    turnaround INTEGER NOT NULL, PRIMARY KEY (feeder, connector, station)
);

CREATE TABLE ratings (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL, day TEXT NOT NULL, train TEXT NOT NULL,
    service TEXT NOT NULL, category TEXT NOT NULL, section TEXT NOT NULL, station TEXT NOT NULL, call INTEGER NOT NULL,
    connector TEXT NOT NULL, delay_s REAL NOT NULL, penalty REAL NOT NULL, UNIQUE (day, train, call, connector)
);
CREATE INDEX ratings_by_train ON ratings (train, section, time_s);
CREATE INDEX ratings_by_time ON ratings (time_s);
CREATE VIEW penalties AS SELECT * FROM ratings WHERE penalty > 0;

-- Those that last now. A row for each section that one touches.
CREATE TABLE disruptions (
    kind TEXT NOT NULL, section TEXT NOT NULL, text TEXT NOT NULL, time_s REAL NOT NULL, PRIMARY KEY (text, section)
);
CREATE TABLE disruption_sets (
    rank INTEGER NOT NULL, set_name TEXT NOT NULL, kind TEXT NOT NULL, reported_in TEXT NOT NULL, section TEXT NOT NULL
);

-- The log, which is never pruned. Its live rows are the priorities. A value of NULL takes an entry away.
-- For a wait, `subject` is the connector and `section` the station. A switch of sets has no subject or value.
CREATE TABLE changes (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL, kind TEXT NOT NULL CHECK (kind IN ('train', 'wait', 'set')),
    set_name TEXT NOT NULL DEFAULT 'standard', day TEXT NOT NULL DEFAULT '*', subject TEXT NOT NULL,
    section TEXT NOT NULL, feeder TEXT NOT NULL DEFAULT '',
    value INTEGER CHECK (value BETWEEN (kind = 'train') AND CASE kind WHEN 'train' THEN 9 ELSE 3600 END),
    rule TEXT NOT NULL, events TEXT NOT NULL DEFAULT '', why TEXT NOT NULL DEFAULT '',
    together INTEGER NOT NULL DEFAULT 0, replaces INTEGER, refused TEXT, live INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX changes_live ON changes (kind, subject, section) WHERE live;
CREATE VIEW entries AS SELECT * FROM changes WHERE live AND value IS NOT NULL;
CREATE VIEW sets_in_force AS
SELECT section, coalesce((
    SELECT set_name FROM changes WHERE live AND kind = 'set' AND subject = '' AND section = s.section
), 'standard') AS set_name FROM (SELECT DISTINCT section FROM trains) s;

CREATE TABLE norms (
    name TEXT NOT NULL, kind TEXT NOT NULL, subject TEXT NOT NULL, lower TEXT NOT NULL, section TEXT NOT NULL,
    least INTEGER NOT NULL, most INTEGER NOT NULL
);

-- Every situation in which priorities can differ. Trains that nothing names are one case for each service.
CREATE VIEW cases AS
SELECT * FROM (
    SELECT DISTINCT
        CASE WHEN train IN (SELECT subject FROM entries UNION SELECT subject FROM norms UNION SELECT lower FROM norms)
        THEN train END AS train, service, category, section
    FROM trains
), (SELECT 'standard' AS set_name UNION SELECT set_name FROM entries), (SELECT '*' AS day UNION SELECT day FROM entries);

-- The most particular entry counts: by set, then subject, then section, then day.
CREATE VIEW priorities AS
SELECT c.*, coalesce((
    SELECT value FROM (
        SELECT e.value, e.set_name = 'standard' AS a,
            CASE e.subject WHEN c.train THEN 0 WHEN c.service THEN 1 WHEN c.category THEN 2 ELSE 3 END AS b,
            e.section = '*' AS c, (e.day != c.day) + (e.day = '*') AS d
        FROM entries e
        WHERE e.kind = 'train' AND e.subject IN (c.train, c.service, c.category, '*') AND e.section IN (c.section, '*')
            AND e.set_name IN (c.set_name, 'standard')
            AND e.day IN ('*', c.day, substr('SunMonTueWedThuFriSat', strftime('%w', c.day) * 3 + 1, 3))
    ) ORDER BY a, b, c, d LIMIT 1
), 5) AS priority FROM cases c;

CREATE VIEW breaches AS
WITH p AS MATERIALIZED (SELECT * FROM priorities)
SELECT n.name AS norm, printf('%s would have %d and %s %d in %s', coalesce(h.train, h.service), h.priority,
    coalesce(l.train, l.service), l.priority, h.section) AS text
FROM norms n, p h, p l
WHERE n.kind = 'precedence' AND n.subject IN (h.train, h.service, h.category) AND n.lower IN (l.train, l.service, l.category)
    AND n.section IN (h.section, '*') AND (l.section, l.set_name, l.day) = (h.section, h.set_name, h.day)
    AND NOT (h.train IS l.train AND h.service = l.service) AND h.priority - l.priority < n.least
UNION ALL
SELECT n.name, printf('%s would have %d in %s', coalesce(p.train, p.service), p.priority, p.section)
FROM norms n, p
WHERE n.kind = 'range' AND n.subject IN (p.train, p.service, p.category, '*') AND n.section IN (p.section, '*')
    AND p.priority NOT BETWEEN n.least AND n.most
UNION ALL
SELECT n.name, printf('%s would wait %d s in %s', e.subject, e.value, e.section)
FROM norms n, entries e
WHERE n.kind = 'wait' AND e.kind = 'wait' AND e.value > n.most AND n.section IN (e.section, '*')
    AND EXISTS (SELECT 1 FROM trains WHERE train = e.subject AND n.subject IN (train, service, category, '*'))
UNION ALL
SELECT 'a turnaround cannot be broken', printf('%s is worked by the stock of %s', e.subject, e.feeder)
FROM entries e, connections c
WHERE e.kind = 'wait' AND c.turnaround AND (c.feeder, c.connector, c.station) = (e.feeder, e.subject, e.section);

-- A change that breaks a norm stays in the log, and has no effect.
CREATE TRIGGER changed AFTER INSERT ON changes BEGIN
    UPDATE changes SET replaces = (
        SELECT id FROM changes c WHERE live AND (kind, day, subject, section, feeder)
            = (NEW.kind, NEW.day, NEW.subject, NEW.section, NEW.feeder) AND (kind = 'set' OR set_name = NEW.set_name)
    ) WHERE id = NEW.id;
    UPDATE changes SET live = (id = NEW.id) WHERE id IN (NEW.id, (SELECT replaces FROM changes WHERE id = NEW.id));
    UPDATE changes SET refused = (SELECT norm || ': ' || text FROM breaches)
    WHERE id = NEW.id AND NOT NEW.together AND NEW.kind != 'set';
    UPDATE changes SET live = (id != NEW.id) WHERE id IN (NEW.id, (SELECT replaces FROM changes WHERE id = NEW.id))
        AND (SELECT refused FROM changes WHERE id = NEW.id) IS NOT NULL;
END;
-- Changes that are made together are checked together, by the step to the next revision.
CREATE TRIGGER revised BEFORE UPDATE OF revision ON regulation WHEN EXISTS (SELECT 1 FROM breaches) BEGIN
    SELECT RAISE(ABORT, 'a normative rule would be broken');
END;
CREATE TRIGGER kept BEFORE DELETE ON changes BEGIN SELECT RAISE(ABORT, 'the log of changes is kept'); END;
CREATE TRIGGER unaltered BEFORE UPDATE OF time_s, kind, set_name, day, subject, section, feeder, value, rule, events, why
ON changes BEGIN SELECT RAISE(ABORT, 'add a change instead of altering one'); END;

CREATE VIEW sets_due AS
SELECT f.section, f.set_name AS was, coalesce(w.set_name, 'standard') AS set_name, coalesce(w.text, '') AS text
FROM sets_in_force f LEFT JOIN (
    SELECT s.section, s.set_name, d.text, min(s.rank) FROM disruption_sets s, disruptions d
    WHERE s.kind = d.kind AND s.reported_in IN (d.section, '*') GROUP BY s.section
) w USING (section);
CREATE TRIGGER disrupted AFTER INSERT ON disruptions BEGIN
    INSERT INTO changes (time_s, kind, set_name, subject, section, rule, why)
    SELECT NEW.time_s, 'set', set_name, '', section, 'disruption', text FROM sets_due WHERE was != set_name;
END;
-- A disruption's time is set to that of its end before it is deleted.
CREATE TRIGGER restored AFTER DELETE ON disruptions BEGIN
    INSERT INTO changes (time_s, kind, set_name, subject, section, rule, why)
    SELECT OLD.time_s, 'set', set_name, '', section, 'disruption', 'ended: ' || OLD.text FROM sets_due WHERE was != set_name;
END;

-- The views and triggers that were made from the site's rule file.
CREATE TABLE site_rules (type TEXT NOT NULL, name TEXT NOT NULL);

CREATE TABLE tunings (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL, fingerprint TEXT NOT NULL, status TEXT NOT NULL,
    json TEXT NOT NULL
);
