import type { TextRow } from '../driver.js';
import { upTo } from '../position.js';
import type { Report } from '../report.js';
import { compareCommits } from './compare-commits.js';

/** Text throughout, so that the user's type parsers and date settings cannot change what we read. */
export const ROLE_SQL = `SELECT pg_is_in_recovery()::text AS standby,
  current_setting('default_transaction_read_only') AS read_only,
  extract(epoch FROM pg_postmaster_start_time())::text AS instance,
  pg_backend_pid()::text AS pid`;

/**
 * All open to an ordinary user. A standby's own timeline is not: the control file trails it, and only members of
 * pg_read_all_stats see the receiver's.
 */
export const POSITION_SQL = `${ROLE_SQL},
  (pg_control_system()).system_identifier::text AS system,
  CASE WHEN pg_is_in_recovery() THEN concat_ws(' ',
    greatest((pg_control_checkpoint()).timeline_id, (pg_control_recovery()).min_recovery_end_timeline,
      (SELECT received_tli FROM pg_stat_wal_receiver)),
    pg_last_wal_replay_lsn())
  ELSE concat_ws(' ',
    pg_walfile_name(pg_current_wal_flush_lsn()), pg_current_wal_flush_lsn(), pg_current_wal_insert_lsn(),
    current_setting('wal_block_size'), pg_size_bytes(current_setting('wal_segment_size')), txid_current_snapshot())
  END AS wal,
  extract(epoch FROM clock_timestamp() - pg_last_xact_replay_timestamp())::text AS replay_age`;

const PAGE_HEADER = 24n;
const SEGMENT_HEADER = 40n;
const LONG_RECORD = 65_536n;

export function toReport(row: TextRow): Report {
  const primary = row.standby === 'false';
  const instance = row.instance ?? '';
  const writable = primary && row.read_only === 'off';
  const lineage = row.system;
  const [head = '', lsn, insert, pageSize, segmentSize, commits = ''] = row.wal?.split(' ') ?? [];
  if (!lineage || !lsn) return { instance, primary, writable };

  if (!insert || !pageSize || !segmentSize) {
    const replayed = parseLsn(lsn);
    const applied = upTo(`${lineage}/${head}`, replayed);
    // A commit from the future shows only how far the two clocks are apart.
    const replayAgeMs = row.replay_age ? Math.abs(Number(row.replay_age)) * 1000 : undefined;
    const progress = upTo(lineage, replayed);
    return { instance, primary, writable, lineage, timeline: Number(head), applied, progress, replayAgeMs };
  }
  const timeline = Number.parseInt(head.slice(0, 8), 16);
  // The insert position, since with synchronous_commit off a commit is acknowledged before it is flushed.
  const end = recordEnd(parseLsn(insert), BigInt(pageSize), BigInt(segmentSize));
  const sent = replayable(parseLsn(lsn), BigInt(pageSize));
  const written = upTo(`${lineage}/${timeline}`, end);
  const unflushed =
    end > parseLsn(lsn) ? { flushed: upTo(`${lineage}/${timeline}`, sent), commits, compareCommits } : undefined;
  const progress = upTo(lineage, sent);
  return { instance, primary, writable, lineage, timeline, written, unflushed, applied: written, progress };
}

/** At the start of a page the insert position lies past the header, where an idle standby never arrives. */
export function recordEnd(insert: bigint, pageSize: bigint, segmentSize: bigint): bigint {
  if (insert % segmentSize === SEGMENT_HEADER) return insert - SEGMENT_HEADER;
  return insert % pageSize === PAGE_HEADER ? insert - PAGE_HEADER : insert;
}

/** A flush of whole pages may stop inside a record, which no standby can replay yet. That is not lag. */
function replayable(flushed: bigint, pageSize: bigint): bigint {
  return flushed % pageSize === 0n ? flushed - LONG_RECORD : flushed;
}

function parseLsn(lsn: string): bigint {
  const [high, low] = lsn.split('/');
  return (BigInt(`0x${high}`) << 32n) | BigInt(`0x${low}`);
}
