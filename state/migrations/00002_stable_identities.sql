-- Format 2 knows accounts by their stable IDs, lets a user hold several, and has
-- requests say what they take away. The conventions are those of format 1.

-- +goose Up

-- The sources of access that a request took away, as a ledger.Withdrawal. Marks and
-- fan-outs refer to one by its number, and have 0 for none.
CREATE TABLE withdrawals (
    number BIGINT PRIMARY KEY,
    doc    {{text}} NOT NULL
);
ALTER TABLE marks ADD COLUMN withdrawal BIGINT NOT NULL DEFAULT 0;
ALTER TABLE fanouts ADD COLUMN withdrawal BIGINT NOT NULL DEFAULT 0;

-- creator is the actor that created the resource, as the audit log names it.
ALTER TABLE users ADD COLUMN creator {{text}} NOT NULL DEFAULT '';
ALTER TABLE user_groups ADD COLUMN creator {{text}} NOT NULL DEFAULT '';
ALTER TABLE assignments ADD COLUMN creator {{text}} NOT NULL DEFAULT '';
UPDATE users SET creator = audit.actor FROM audit WHERE audit.resource = users.id AND audit.action = 'user.create';
UPDATE user_groups SET creator = audit.actor FROM audit WHERE audit.resource = user_groups.id AND audit.action = 'group.create';
UPDATE assignments SET creator = audit.actor FROM audit WHERE audit.resource = assignments.id AND audit.action = 'assignment.create';

-- renames counts the changes of display, for the versions of memberships.
ALTER TABLE users ADD COLUMN renames BIGINT NOT NULL DEFAULT 0;
ALTER TABLE user_groups ADD COLUMN renames BIGINT NOT NULL DEFAULT 0;

-- narrow_key is name_key in characters of ordinary width, or NULL if that is the same. It is not
-- unique, since format 1 let such twins in. SQL cannot work it out, so '' asks Open to do so.
ALTER TABLE users ADD COLUMN narrow_key {{text}};
UPDATE users SET narrow_key = '' WHERE ltrim(name_key, 'abcdefghijklmnopqrstuvwxyz0123456789@._+-') <> '';
CREATE INDEX users_narrow ON users (narrow_key) WHERE narrow_key IS NOT NULL;

-- The scoped entitlements that each target has ever offered. value_key is the value, case
-- folded. listed is 0 for one that has left the catalogue; it still counts for its holders.
CREATE TABLE offers (
    value_key {{text}} NOT NULL,
    target    {{text}} NOT NULL,
    value     {{text}} NOT NULL,
    listed    INTEGER NOT NULL,
    PRIMARY KEY (value_key, target)
);

-- Only these assignments can make a new grant lower a role. A standing of 2 is revoked.
CREATE INDEX assignments_priority ON assignments (is_group, priority, subject_id) WHERE priority <> 0 AND standing <> 2;

-- generation is the newest that has the target, so a removed one keeps its last rules.
-- catalog counts the changes to its resources, which processes keep in memory.
-- reread_after is the last user whose accounts a sweep read again.
-- sweep_micros is how long the last complete sweep took.
ALTER TABLE targets ADD COLUMN generation BIGINT NOT NULL DEFAULT 0;
ALTER TABLE targets ADD COLUMN catalog BIGINT NOT NULL DEFAULT 0;
ALTER TABLE targets ADD COLUMN reread_after {{text}} NOT NULL DEFAULT '';
ALTER TABLE targets ADD COLUMN credentials_expire BIGINT NOT NULL DEFAULT 0;
ALTER TABLE targets ADD COLUMN sweep_micros BIGINT NOT NULL DEFAULT 0;
UPDATE targets SET replan_after = '',
    generation = CASE WHEN configured = 0 AND described > 0 THEN described ELSE (SELECT max(number) FROM generations) END;

ALTER TABLE resources ADD COLUMN path {{text}} NOT NULL DEFAULT '';
ALTER TABLE resources ADD COLUMN on_trial INTEGER NOT NULL DEFAULT 0;
ALTER TABLE resources ADD COLUMN listed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE resources ADD COLUMN unreadable INTEGER NOT NULL DEFAULT 0;
UPDATE resources SET unreadable = 1 WHERE note <> '';
UPDATE resources SET listed = 1 WHERE id <> '' AND target IN (SELECT name FROM targets WHERE swept > 0);

-- One row for each user and target: where the search for their accounts stands.
-- In this table and the next two, only partial indexes begin with the target, so that
-- no planner, however poor its statistics, can choose to walk all of a target's rows.
CREATE TABLE searches (
    user_id    {{text}} NOT NULL,
    target     {{text}} NOT NULL,
    status     {{text}} NOT NULL,
    reason     {{text}} NOT NULL,
    note       {{text}} NOT NULL,
    linked     INTEGER NOT NULL DEFAULT 0,
    active     INTEGER NOT NULL,
    identity   {{text}} NOT NULL,
    matched_on {{text}} NOT NULL,
    name_key   {{text}} NOT NULL,
    lane       INTEGER NOT NULL,
    mark       BIGINT NOT NULL,
    due        BIGINT NOT NULL,
    attempts   BIGINT NOT NULL,
    PRIMARY KEY (user_id, target)
){{clustered}};
CREATE INDEX searches_name ON searches (name_key, target);
CREATE INDEX searches_due ON searches (target, lane, due) WHERE due > 0;

-- A leaver in conflict had merely given up an account, unless several matched. Searching
-- for them again could find somebody else's, so their search counts as ended.
INSERT INTO searches (user_id, target, status, reason, note, active, identity, matched_on, name_key, lane, mark, due, attempts)
SELECT user_id, target,
    CASE WHEN active = 1 OR status <> 'conflict' THEN status WHEN note LIKE 'several accounts match%' THEN 'ambiguous' ELSE 'missing' END,
    CASE WHEN active = 1 AND member <> '' AND status IN ('search', 'conflict') THEN 'renamed' ELSE '' END,
    CASE WHEN status = 'found' THEN '' ELSE note END,
    active, identity, matched_on, '', lane,
    CASE WHEN status = 'search' AND due > 0 THEN mark ELSE 0 END,
    CASE WHEN status = 'found' THEN 0 ELSE due END,
    CASE WHEN status = 'found' THEN 0 ELSE attempts END
FROM accounts;

-- Every account that a user holds or held, with the work of blocking it.
CREATE TABLE holdings (
    id        {{text}} NOT NULL,
    target    {{text}} NOT NULL,
    user_id   {{text}} NOT NULL,
    standing  {{text}} NOT NULL,
    server    {{text}} NOT NULL,
    member    {{text}} NOT NULL,
    -- The member key that it had before it was last renamed.
    former_key {{text}} NOT NULL DEFAULT '',
    name      {{text}} NOT NULL,
    protected INTEGER NOT NULL,
    leaver    INTEGER NOT NULL,
    block     {{text}} NOT NULL,
    note      {{text}} NOT NULL,
    doubt     BIGINT NOT NULL,
    lane      INTEGER NOT NULL,
    mark      BIGINT NOT NULL,
    due       BIGINT NOT NULL,
    attempts  BIGINT NOT NULL,
    PRIMARY KEY (id, target)
){{clustered}};
CREATE INDEX holdings_user ON holdings (user_id, target);
CREATE INDEX holdings_member ON holdings (member, target);
CREATE INDEX holdings_renamed ON holdings (former_key, target) WHERE former_key <> '';
CREATE INDEX holdings_leavers ON holdings (target, mark) WHERE leaver = 1;
-- The expression is the Queue; see queues.go.
CREATE INDEX holdings_due ON holdings (target, (CASE WHEN attempts > 0 AND lane > 0 THEN lane + 2 ELSE lane END), due) WHERE due > 0;

-- Format 1 did not read an account before it blocked it, so its 'maybe' may be an
-- administrator's block. Of two users with one account, the active one keeps it.
INSERT INTO holdings (id, target, user_id, standing, server, member, name, protected, leaver, block, note, doubt, lane, mark, due, attempts)
SELECT id, target, user_id, 'current', '', member, name, protected, 1 - active,
    CASE WHEN block = 'maybe' THEN '' ELSE block END, '', 0, 2, 0, 0, 0
FROM accounts a
WHERE id <> '' AND NOT EXISTS (
    SELECT 1 FROM accounts b WHERE b.id = a.id AND b.target = a.target
    AND (b.active > a.active OR (b.active = a.active AND b.user_id > a.user_id)));

-- Format 1 forgot an account when access moved away from it, but its entries still name it.
INSERT INTO holdings (id, target, user_id, standing, server, member, name, protected, leaver, block, note, doubt, lane, mark, due, attempts)
SELECT account_id, target, max(user_id), 'earlier', '', max(member), max(name), 0, 0, '', '', 0, 2, 0, 0, 0
FROM ledger l
WHERE account_id <> '' AND user_id <> '' AND state <> 'revoked'
    AND NOT EXISTS (SELECT 1 FROM holdings h WHERE h.id = l.account_id AND h.target = l.target)
GROUP BY account_id, target;

-- Accounts were found where the resources were. If that is not one place, they are checked again.
UPDATE holdings SET server = s.server
FROM (SELECT target, max(server) AS server FROM resources WHERE id <> '' GROUP BY target HAVING min(server) = max(server)) AS s
WHERE holdings.target = s.target AND s.server <> '';

-- One row for each resource and ledger.Subject. The columns are the fields of ledger.Entry.
CREATE TABLE entries (
    resource   BIGINT NOT NULL,
    subject    {{text}} NOT NULL,
    target     {{text}} NOT NULL,
    user_id    {{text}} NOT NULL,
    account_id {{text}} NOT NULL,
    member     {{text}} NOT NULL,
    former_key {{text}} NOT NULL,
    name       {{text}} NOT NULL,
    protection {{text}} NOT NULL,
    want       {{text}} NOT NULL,
    want_until {{text}} NOT NULL,
    have       {{text}} NOT NULL,
    have_until {{text}} NOT NULL,
    state      {{text}} NOT NULL,
    cause      {{text}} NOT NULL,
    extent     {{text}} NOT NULL,
    repair     INTEGER NOT NULL,
    unanswered INTEGER NOT NULL,
    sent       {{text}} NOT NULL,
    generation BIGINT NOT NULL,
    lane       INTEGER NOT NULL,
    mark       BIGINT NOT NULL,
    since      BIGINT NOT NULL,
    attempts   BIGINT NOT NULL,
    due        BIGINT NOT NULL,
    doubt      BIGINT NOT NULL,
    touched    BIGINT NOT NULL,
    why        {{text}} NOT NULL,
    note       {{text}} NOT NULL,
    held_by     {{text}} NOT NULL DEFAULT '',
    next_role   {{text}} NOT NULL DEFAULT '',
    next_until  {{text}} NOT NULL DEFAULT '',
    prior_kind  {{text}} NOT NULL DEFAULT '',
    prior_role  {{text}} NOT NULL DEFAULT '',
    prior_until {{text}} NOT NULL DEFAULT '',
    lasting     {{text}} NOT NULL DEFAULT '',
    search_after BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (resource, subject)
){{clustered}};

-- Format 1 told an entry's cause and protection from other columns, as is done here once.
-- Its key for a user without an account was one control character and the user's id.
-- An entry goes by its account if the user holds that, and it is the account's newest in
-- the resource. Any other is a listed member, or a key that is yet to be removed.
INSERT INTO entries (resource, subject, target, user_id, account_id, member, former_key, name, protection, want, want_until,
    have, have_until, state, cause, extent, repair, unanswered, sent, generation, lane, mark, since, attempts, due, doubt, touched, why, note)
SELECT resource,
    CASE shape WHEN 'account' THEN 'a' || account_id WHEN 'user' THEN 'u' || user_id ELSE 'k' || member END,
    target,
    CASE shape WHEN 'given up' THEN '' ELSE user_id END,
    CASE shape WHEN 'account' THEN account_id ELSE '' END,
    CASE shape WHEN 'user' THEN '' ELSE member END,
    '', name,
    CASE WHEN note = 'on the protect list' THEN 'list' WHEN note = 'a bot, or the bridge''s own account' THEN 'bot'
        WHEN state = 'protected' THEN 'connector' ELSE '' END,
    CASE shape WHEN 'given up' THEN '' ELSE want END,
    CASE shape WHEN 'given up' THEN '' ELSE want_until END,
    have, have_until,
    CASE shape WHEN 'given up' THEN 'unmanaged' ELSE state END,
    CASE WHEN shape = 'given up' OR (user_id = '' AND state IN ('unmanaged', 'protected')) THEN ''
        WHEN user_id = '' OR shape = 'key' OR state IN ('proposed', 'held') THEN 'correction'
        WHEN want = '' AND generation <> 0 THEN 'revocation'
        WHEN want = '' AND why LIKE 'added by hand%' THEN 'departure'
        WHEN want = '' THEN 'correction'
        WHEN mark <> 0 THEN 'revocation'
        WHEN lane < 2 THEN 'correction' -- the lanes below 2 are for lowering
        ELSE '' END,
    '',
    CASE WHEN state = 'pending' AND note = 'changed by hand' THEN 1 ELSE 0 END,
    0, '', generation, lane, mark, since, attempts,
    CASE shape WHEN 'given up' THEN 0 ELSE due END,
    doubt, touched, why, note
FROM (
    SELECT l.*, CASE
        WHEN l.user_id <> '' AND substr(l.member, 2) = l.user_id THEN 'user'
        WHEN h.user_id = l.user_id AND row_number() OVER (
            PARTITION BY l.resource, l.account_id, l.user_id ORDER BY l.member = h.member DESC, l.since DESC, l.member) = 1 THEN 'account'
        WHEN l.user_id <> '' AND l.want <> '' THEN 'given up'
        ELSE 'key' END AS shape
    FROM ledger l LEFT JOIN holdings h ON h.id = l.account_id AND h.target = l.target
) AS shaped;
UPDATE entries SET held_by = 'guard' WHERE state IN ('proposed', 'held');

CREATE INDEX entries_user ON entries (user_id, target);
CREATE INDEX entries_listed ON entries (member, target) WHERE account_id = '';
CREATE INDEX entries_due ON entries (target, (CASE WHEN attempts > 0 AND lane > 0 THEN lane + 2 ELSE lane END), due, resource) WHERE due > 0;
CREATE INDEX entries_unsettled ON entries (target, state, lane, mark) WHERE state <> 'granted';

-- How many removals the guard has let through, and when.
CREATE TABLE guard_passes (
    target   {{text}} NOT NULL,
    at       BIGINT NOT NULL,
    removals BIGINT NOT NULL,
    -- How many members the target had before them.
    members  BIGINT NOT NULL,
    PRIMARY KEY (target, at)
){{clustered}};

-- One row for each person whom a client has taken access from while there was a brake.
-- taken is when it last did, and lost what it then took, as a ledger.Withdrawal; someone who
-- gets that back no longer counts. held is what the brake holds, as a ledger.Withdrawal, or empty;
-- held_since is when that began, and mark the serial number of the last request in it.
-- next_change is when the next of the assignments in it has ended, or 0.
CREATE TABLE brakings (
    user_id     {{text}} NOT NULL,
    client      {{text}} NOT NULL,
    taken       BIGINT NOT NULL,
    lost        {{text}} NOT NULL,
    held        {{text}} NOT NULL,
    held_since  BIGINT NOT NULL,
    mark        BIGINT NOT NULL,
    next_change BIGINT NOT NULL,
    PRIMARY KEY (user_id, client)
){{clustered}};
CREATE INDEX brakings_taken ON brakings (client, taken) WHERE taken > 0;
CREATE INDEX brakings_held ON brakings (client, mark) WHERE held <> '';
CREATE INDEX brakings_next_change ON brakings (next_change) WHERE next_change > 0 AND held <> '';

DROP TABLE ledger;
DROP TABLE accounts;

-- The few events that the reconciler itself looks up. careerEvent in people.go spells it the same.
CREATE INDEX audit_careers ON audit (person{{then_seq}})
    WHERE action IN ('user.update', 'user.deactivate', 'user.delete', 'user.lock', 'leaver.confirm');

{{extras_2}}

-- Users whom an operator has locked out, present or deleted. origin is the user whom the
-- operator named; any other user with that origin has inherited the lock.
CREATE TABLE user_locks (
    user_id  {{text}} PRIMARY KEY,
    origin   {{text}} NOT NULL,
    operator {{text}} NOT NULL,
    reason   {{text}} NOT NULL,
    since    BIGINT NOT NULL
);

-- A deleted user can be locked, and an externalId carries a lock only between users of one creator.
ALTER TABLE departed ADD COLUMN creator {{text}} NOT NULL DEFAULT '';
UPDATE departed SET creator = audit.actor FROM audit WHERE audit.resource = departed.id AND audit.action = 'user.create';

-- Each folded userName and each externalId that a locked user has or had.
CREATE TABLE locked_names (
    attribute {{text}} NOT NULL,
    value     {{text}} NOT NULL,
    user_id   {{text}} NOT NULL,
    PRIMARY KEY (attribute, value, user_id)
){{clustered}};

-- What reports need. Format 1 logged only what the bridge did, so its log cannot be replayed
-- into the ledger. upgraded_seq is its last event and upgraded_at the last moment that it
-- knew of, both 0 in a new store; upgraded_memberships has what it had then seen in the targets.
ALTER TABLE head ADD COLUMN upgraded_seq BIGINT NOT NULL DEFAULT 0;
ALTER TABLE head ADD COLUMN upgraded_at BIGINT NOT NULL DEFAULT 0;
UPDATE head SET upgraded_seq = audit_seq, upgraded_at = (
    SELECT COALESCE(max(at), 0) FROM (SELECT at FROM audit WHERE seq = (SELECT max(seq) FROM audit) UNION ALL SELECT swept FROM targets) AS moments);

CREATE TABLE upgraded_memberships (
    resource   BIGINT NOT NULL,
    subject    {{text}} NOT NULL,
    label      {{text}} NOT NULL,
    user_id    {{text}} NOT NULL,
    member     {{text}} NOT NULL,
    account_id {{text}} NOT NULL,
    name       {{text}} NOT NULL,
    role       {{text}} NOT NULL,
    expires    {{text}} NOT NULL,
    why        {{text}} NOT NULL,
    PRIMARY KEY (resource, subject)
){{clustered}};
INSERT INTO upgraded_memberships (resource, subject, label, user_id, member, account_id, name, role, expires, why)
SELECT e.resource, e.subject, r.target || ':' || r.kind || ':' || r.name, e.user_id, e.member, CASE WHEN e.account_id = e.member THEN '' ELSE e.account_id END,
    e.name, e.have, e.have_until, CASE WHEN e.user_id = '' THEN '' ELSE e.why END
FROM entries e JOIN resources r ON r.number = e.resource WHERE e.have <> '';

-- swept_whole is when a sweep last ended without a failure.
ALTER TABLE targets ADD COLUMN swept_whole BIGINT NOT NULL DEFAULT 0;
UPDATE targets SET swept_whole = swept WHERE sweep_note = '';
