import { type Connection, noResult, type Result } from '../drivers/driver.js';
import type { Request } from '../manager/dispatcher.js';
import type { Call } from '../routing/call.js';
import type { HeldConnection } from '../routing/held-connection.js';
import type { SessionSql } from '../sql/dialects/session-sql.js';
import type { StateChanges } from '../sql/state-changes.js';
import type { AnalysedStatement } from './state.js';

/** One statement from a session's client. */
export interface SessionRequest extends Request {
  /** For a stream or a command that the front end sends by itself. It rejects with the server's error, if there is one. */
  send?(connection: Connection, progress: Progress): Promise<unknown>;
  /** `send` shows its client nothing before it calls `progress.began`, and until then may be called again elsewhere. */
  readonly resendable?: boolean;
  /** The front end could run this read with `SessionGroup.runInBatch`, once it has a record of being quick. */
  readonly mayBatch?: boolean;
  /** The SQL for events, where the text has values in it. */
  readonly label?: string;
  /** It only stands for a command, such as a ping, and gives no `query` event. */
  readonly own?: boolean;
  /** What such a command does to the session. */
  readonly changes?: Partial<StateChanges>;
}

/** What a front end tells of the statement that it is sending. */
export interface Progress {
  /** Its client is about to see part of the answer, or the server now waits for that client. */
  began(): void;
  /** Its client is about to learn that it is done. */
  ended(): void;
}

/** `timing` is told when the answer is complete, and whether it had to be passed on in parts. */
export function sendOn(
  held: HeldConnection,
  call: Call,
  { send, resendable }: SessionRequest,
  timing?: (streamed: boolean) => void,
): Promise<Result> {
  if (!send) return held.run(call);
  let streamed = false;
  const began = (): void => {
    streamed = true;
    held.settle();
    // A stream goes at its reader's pace, which the watchdog would take for a lost socket.
    held.lease.markAnswered();
  };
  return held.perform(call, async () => {
    if (!resendable) began();
    await send(held.connection, { began, ended: () => void held.recordWrites(call) });
    timing?.(streamed);
    return noResult();
  });
}

/** Those that no parameter bears on. */
const resolvedChanges = new WeakMap<StateChanges, StateChanges>();

/** Fills in the settings that parameters name. Of the local ones only custom ones leave a trace: that they exist. */
export function analyse(
  { parsed, statement: { text, values }, changes: given }: SessionRequest,
  sql: SessionSql | undefined,
): AnalysedStatement {
  const { analysis } = parsed;
  const changes = given ? { ...parsed.changes, ...given } : parsed.changes;
  if (changes.settings.length + changes.localSettings.length === 0) return { text, analysis, changes };
  return { text, analysis, changes: resolvedChanges.get(changes) ?? resolveChanges(changes, values, sql) };
}

function resolveChanges(changes: StateChanges, values: readonly unknown[], sql: SessionSql | undefined): StateChanges {
  const isParameter = (name: string): boolean => name.startsWith('$');
  const resolve = (names: readonly string[]): string[] =>
    names
      .map((name) => (isParameter(name) ? values[Number(name.slice(1)) - 1] : name))
      .flatMap((name) => (typeof name === 'string' && /^[\w.$]+$/.test(name) ? [name.toLowerCase()] : []));
  const isCustom = (name: string): boolean => sql?.isCustom(name) === true;
  const settings = resolve(changes.settings);
  const resolved = {
    ...changes,
    settings,
    localSettings: resolve(changes.localSettings).filter(isCustom),
    onlyCustom: settings.every(isCustom),
    opaque: changes.opaque || settings.length < changes.settings.length,
  };
  if (![...changes.settings, ...changes.localSettings].some(isParameter)) resolvedChanges.set(changes, resolved);
  return resolved;
}
