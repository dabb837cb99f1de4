#!/bin/sh
# Copies the master that PGHOST, PGUSER and PGPASSWORD describe, on the first start, and then follows it.
set -e

if [ ! -s "$PGDATA/PG_VERSION" ]; then
  pg_basebackup --pgdata="$PGDATA" --write-recovery-conf --checkpoint=fast
  chmod 700 "$PGDATA"
fi
exec postgres "$@"
