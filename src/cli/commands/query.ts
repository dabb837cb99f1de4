import type { QueryEvent, RouteReason } from '../../cluster/events.js';
import { dispatcherOf } from '../../manager/connection-manager.js';
import { toCell, toDuration, toTable } from '../format.js';
import type { Invocation } from '../invocation.js';
import { survey } from '../survey.js';

const WHY: Partial<Record<RouteReason, string>> = {
  read: 'it is a plain read',
  write: 'it writes, locks, depends on its connection or is not recognised as a read',
  'slaves-off': 'no slave is configured, or enableSlaves is off',
  'no-slave': 'no slave can take it',
};

export async function query({ db, operand, signal, print }: Invocation): Promise<number> {
  const dispatcher = dispatcherOf(db);
  // Routed as `db.query()` is, which would not give the count of changed rows.
  const request = dispatcher.request(operand, undefined, false, { signal });
  const attempts: QueryEvent[] = [];
  db.on('query', (event) => attempts.push(event));
  await survey(db);
  const { rows, affectedRows } = await dispatcher.run(request, {});

  const { server, role, reason, durationMs } = attempts.at(-1) as QueryEvent;
  const columns = Object.keys(rows[0] ?? {});
  const table = toTable(
    [columns, ...rows.map((row) => columns.map((name) => row[name]))].map((row) => row.map(toCell)),
  );
  const changed = rows.length === 0 && reason === 'write';
  const count = changed ? affectedRows : rows.length;
  const lines = [
    ...(rows.length > 0 ? [table, ''] : []),
    ...attempts.slice(0, -1).map(({ server, error }) => `First tried on ${server}: ${error?.message}`),
    `${count} ${count === 1 ? 'row' : 'rows'}${changed ? ' affected' : ''} in ${toDuration(durationMs)}.`,
    `Answered by ${server}, a ${role}, because ${WHY[reason] ?? reason}.`,
  ];
  print({ rows, affectedRows, server, role, reason, durationMs }, lines.join('\n'));
  return 0;
}
