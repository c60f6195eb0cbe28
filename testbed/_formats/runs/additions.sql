-- Tables that a run may lack, and that a reader may ignore: every writer adds those that are missing.

CREATE TABLE IF NOT EXISTS sources (
    setup INTEGER NOT NULL REFERENCES setups,
    name TEXT NOT NULL,         -- of a lab's file, function or class
    text TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS sources_by_setup ON sources (setup);

CREATE TABLE IF NOT EXISTS checksums (
    attempt INTEGER PRIMARY KEY REFERENCES attempts,
    amplitudes INTEGER NOT NULL -- CRC-32 of its slices' amplitudes, in order, once it is done
);

CREATE TABLE IF NOT EXISTS details (
    attempt INTEGER NOT NULL REFERENCES attempts,
    record TEXT NOT NULL        -- JSON: some of the fields of `Details`
);
CREATE INDEX IF NOT EXISTS details_by_attempt ON details (attempt);
