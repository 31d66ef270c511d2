-- The feed of updates: the final decision of each arrival that waited, in the order in which they were
-- made. A row is written in the same statement as its event, and never changes.
CREATE TABLE updates (
    tenant_id  bigint NOT NULL,
    learner_id bigint NOT NULL,
    number     bigint NOT NULL,
    made_at    timestamptz NOT NULL DEFAULT now(),
    record     bytea NOT NULL,
    PRIMARY KEY (tenant_id, learner_id, number)
);
