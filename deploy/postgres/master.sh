#!/bin/sh
# The postgres image runs this once, on the master's first start.
set -e

psql --username=postgres --set=ON_ERROR_STOP=1 <<'SQL'
CREATE ROLE replicator REPLICATION LOGIN PASSWORD 'replicator-example';
CREATE ROLE app LOGIN PASSWORD 'app-example';
CREATE DATABASE app OWNER app;
SQL

echo 'host replication replicator all scram-sha-256' >>"$PGDATA/pg_hba.conf"
