-- Who changed what. A row is written in the same statement as its change, and outlives its learner.
-- It has no foreign key, since a commit that checked one could deadlock with the tenant's deletion.
CREATE TABLE audit (
    tenant_id bigint NOT NULL,
    -- The time in microseconds, followed by ten random bits.
    entry_id  bigint NOT NULL,
    learner   text COLLATE "C",
    entry     bytea NOT NULL,
    PRIMARY KEY (tenant_id, entry_id)
);

-- The latest versions of each learner's spec.
CREATE TABLE versions (
    tenant_id  bigint NOT NULL,
    learner_id bigint NOT NULL,
    version    bigint NOT NULL,
    made_at    timestamptz NOT NULL DEFAULT now(),
    -- It is null for a spec from before there were versions.
    key_id     text,
    spec       bytea NOT NULL,
    PRIMARY KEY (tenant_id, learner_id, version)
);

ALTER TABLE versions ALTER spec SET STORAGE EXTERNAL;
