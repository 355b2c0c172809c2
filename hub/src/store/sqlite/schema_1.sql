-- Times are nanoseconds since 1970.

CREATE TABLE tenants (name TEXT PRIMARY KEY, secret BLOB NOT NULL) STRICT;

CREATE TABLE agents (
    id INTEGER PRIMARY KEY,
    tenant TEXT NOT NULL,
    workload_id TEXT NOT NULL,
    -- What it said of itself at enrolment.
    node TEXT,
    pod_name TEXT,
    pod_namespace TEXT,
    enrolled INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    expires INTEGER NOT NULL,
    revoked INTEGER,
    UNIQUE (tenant, workload_id)
) STRICT;

CREATE TABLE streams (
    id INTEGER PRIMARY KEY,
    agent INTEGER NOT NULL, -- 0 for events that were read from a file
    name TEXT NOT NULL,
    state TEXT, -- of its last `agent` event
    UNIQUE (agent, name)
) STRICT;

-- The runs of seq that each stream has delivered. They find duplicates and holes without an index
-- on every event, and go on doing so after the events have expired.
CREATE TABLE runs (
    stream INTEGER NOT NULL,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    PRIMARY KEY (stream, first)
) STRICT, WITHOUT ROWID;

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    received INTEGER NOT NULL,
    stream INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    time INTEGER NOT NULL,
    kind TEXT NOT NULL,
    session INTEGER,
    command TEXT, -- an exec's arguments and program, to search in
    line TEXT NOT NULL
) STRICT;
-- New rows go at or near the end of each, so ingestion does not slow as the table grows.
CREATE INDEX events_by_time ON events (time);
CREATE INDEX events_by_session ON events (session) WHERE session IS NOT NULL;
CREATE INDEX losses ON events (stream, seq) WHERE kind = 'lost';

CREATE TABLE sessions (
    id INTEGER PRIMARY KEY,
    stream INTEGER NOT NULL,
    name TEXT NOT NULL,
    request_id TEXT,
    request_id_name TEXT,
    pod_uid TEXT,
    pod_name TEXT,
    pod_namespace TEXT,
    container TEXT,
    started INTEGER NOT NULL,
    latest INTEGER NOT NULL,
    first_seq INTEGER NOT NULL,
    last_seq INTEGER NOT NULL,
    has_start INTEGER NOT NULL,
    has_end INTEGER NOT NULL,
    commands INTEGER NOT NULL,
    UNIQUE (stream, name)
) STRICT;
CREATE INDEX sessions_by_request ON sessions (request_id);
CREATE INDEX sessions_by_pod_name ON sessions (pod_name);
CREATE INDEX sessions_by_pod_uid ON sessions (pod_uid);
CREATE INDEX sessions_by_time ON sessions (latest);

-- What the API server said. One request may have several rows: the webhook's, and one from the
-- audit log for each id that it was annotated with. '' stands for no id.
CREATE TABLE requests (
    request_id TEXT NOT NULL,
    audit_id TEXT NOT NULL, -- '' in the webhook's rows
    user TEXT NOT NULL,
    pod_name TEXT NOT NULL,
    pod_namespace TEXT NOT NULL,
    time INTEGER NOT NULL,
    refused INTEGER NOT NULL,
    received INTEGER NOT NULL,
    details TEXT NOT NULL, -- JSON
    UNIQUE (audit_id, time, user, pod_namespace, pod_name, request_id)
) STRICT;
CREATE UNIQUE INDEX first_record_stands ON requests (request_id) WHERE audit_id = '';
CREATE INDEX requests_by_id ON requests (request_id);
CREATE INDEX requests_by_user ON requests (user);
CREATE INDEX requests_by_pod ON requests (pod_name);
CREATE INDEX requests_by_time ON requests (time);
