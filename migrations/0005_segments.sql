-- A commit becomes one appended row of `journals`, and decisions are archived behind it in bulk.
-- No decision is moved: those of earlier releases stay in `decisions` until they expire.

-- An earlier release takes its locks in this order too.
LOCK learners, journals;

-- A learner's latest row now also holds what its row in `learners` did, and is never trimmed. A row
-- is marked as archived once all decisions up to its head are in `segments` or `decisions`.
ALTER TABLE journals
    DROP CONSTRAINT journals_pkey,
    ADD PRIMARY KEY (tenant_id, learner_id, head),
    ADD summary bytea,
    -- When a decision next times out or a guide falls due.
    ADD wake_at timestamptz,
    ADD is_archived boolean NOT NULL DEFAULT true;
ALTER TABLE journals ALTER is_archived SET DEFAULT false, ALTER summary SET STORAGE EXTERNAL;

INSERT INTO journals
SELECT tenant_id, learner_id, head, head, '', summary, wake_at, true FROM learners
ON CONFLICT (tenant_id, learner_id, head) DO UPDATE SET (summary, wake_at) = (excluded.summary, excluded.wake_at);

-- Without these columns, a replica of an earlier release can neither claim nor write a learner.
ALTER TABLE learners DROP head, DROP summary, DROP wake_at, DROP greatest_id;

-- Nor can it hold a lease, since it gives no format. So its learners move at once.
DELETE FROM replicas;
ALTER TABLE replicas ADD format smallint NOT NULL;

CREATE VIEW learner_status AS
SELECT tenant_id, name, learner_id, kind, owner, head, summary, wake_at
FROM learners, LATERAL (
    SELECT head, summary, wake_at FROM journals
    WHERE tenant_id = learners.tenant_id AND learner_id = learners.learner_id
    ORDER BY head DESC LIMIT 1) AS latest;

-- The small decisions of one block of 64 numbers, compressed together. A row in `decisions` with the
-- same number has a later record.
CREATE TABLE segments (
    tenant_id   bigint NOT NULL,
    learner_id  bigint NOT NULL,
    block       bigint NOT NULL,
    last_number bigint NOT NULL,
    -- The size of its records and arrivals before compression.
    bytes       bigint NOT NULL,
    changed_at  timestamptz NOT NULL DEFAULT now(),
    decisions   bytea NOT NULL,
    PRIMARY KEY (tenant_id, learner_id, block)
) WITH (toast_tuple_target = 8160);

ALTER TABLE segments ALTER decisions SET STORAGE EXTERNAL;

-- Finds the number of a decision in a segment from the hash of its id. The two arrays are parallel.
CREATE TABLE id_buckets (
    tenant_id   bigint NOT NULL,
    learner_id  bigint NOT NULL,
    bucket      bigint NOT NULL,
    last_number bigint NOT NULL,
    hashes      bigint[] NOT NULL,
    numbers     bigint[] NOT NULL,
    PRIMARY KEY (tenant_id, learner_id, bucket, last_number)
) WITH (toast_tuple_target = 8160);

ALTER TABLE id_buckets ALTER hashes SET STORAGE EXTERNAL, ALTER numbers SET STORAGE EXTERNAL;
