-- The nodes that answer from a filter of their own, and so must be told of each revocation in their room.
-- `pulse` names the node's row in signet_pulses, which shows whether it is alive.

CREATE TABLE IF NOT EXISTS signet_filters (
    id ID_TEXT PRIMARY KEY,
    room ID_TEXT NOT NULL,
    address NAME_TEXT NOT NULL,
    pulse ID_TEXT NOT NULL
);
