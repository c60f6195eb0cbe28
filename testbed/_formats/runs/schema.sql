-- Run file, format version 1. docs/run-files.md explains it. Times are seconds since 1970, UTC.

CREATE TABLE run (
    created_s REAL NOT NULL,
    total INTEGER,              -- the trainings planned; NULL without a campaign
    campaign TEXT               -- JSON: all that is needed to resume
);

CREATE TABLE sessions (
    id INTEGER PRIMARY KEY,
    started_s REAL NOT NULL,
    versions TEXT NOT NULL,     -- JSON
    ending TEXT                 -- NULL while it runs, or if it was killed
);

CREATE TABLE notes (
    time_s REAL NOT NULL,
    text TEXT NOT NULL
);

CREATE TABLE setups (
    id INTEGER PRIMARY KEY,
    session INTEGER NOT NULL REFERENCES sessions,
    settings TEXT NOT NULL,     -- JSON: the value of each axis
    array TEXT NOT NULL,        -- JSON
    averaged INTEGER,
    identities TEXT NOT NULL,   -- JSON
    config TEXT,                -- JSON
    calibration TEXT            -- JSON
);

CREATE TABLE attempts (
    id INTEGER PRIMARY KEY,
    setup INTEGER NOT NULL REFERENCES setups,
    kind TEXT NOT NULL,         -- training, reference or aim
    number INTEGER NOT NULL,    -- counts from 0 in each kind
    superseded INTEGER NOT NULL DEFAULT 0,
    state TEXT NOT NULL DEFAULT 'unfinished',   -- or done, or failed
    cause TEXT,
    scheme TEXT NOT NULL,
    options TEXT NOT NULL,      -- JSON
    span TEXT,                  -- JSON: the nearest and farthest range searched
    position INTEGER,
    repeat INTEGER NOT NULL,
    seed INTEGER,
    true_sine REAL,
    true_range_m REAL,
    true_noise_power REAL,
    true_channel TEXT,          -- JSON
    stage TEXT,                 -- JSON
    started_s REAL NOT NULL,
    ended_s REAL
);
-- No training can be doubled.
CREATE UNIQUE INDEX latest_attempts ON attempts (kind, number) WHERE superseded = 0;

CREATE TABLE slices (
    id INTEGER PRIMARY KEY,
    attempt INTEGER NOT NULL REFERENCES attempts,
    batch INTEGER NOT NULL,
    start INTEGER NOT NULL,
    total INTEGER NOT NULL,
    time_s REAL NOT NULL,
    duration_s REAL NOT NULL,
    asked TEXT NOT NULL,        -- JSON: beams
    applied TEXT,               -- JSON: beams; NULL if as asked
    clipped BLOB,               -- a byte a probe; NULL if none was
    amplitudes BLOB NOT NULL    -- little-endian doubles
);
CREATE INDEX slices_by_attempt ON slices (attempt);

CREATE TABLE codebooks (
    id INTEGER PRIMARY KEY,
    beams BLOB NOT NULL         -- JSON, compressed with zlib
);

CREATE TABLE codewords (
    digest BLOB PRIMARY KEY,
    codebook INTEGER NOT NULL REFERENCES codebooks,
    row INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE analyses (
    id INTEGER PRIMARY KEY,     -- 0 stands for the estimates made while measuring, and has no row
    session INTEGER NOT NULL REFERENCES sessions,
    name TEXT NOT NULL UNIQUE,
    recipe TEXT NOT NULL        -- JSON
);

CREATE TABLE estimates (
    attempt INTEGER NOT NULL REFERENCES attempts,
    analysis INTEGER NOT NULL,
    estimate TEXT,              -- JSON
    weights TEXT,               -- JSON: one beam; NULL if no source was found
    cause TEXT,                 -- why a reanalysis gave no estimate
    PRIMARY KEY (attempt, analysis)
);
