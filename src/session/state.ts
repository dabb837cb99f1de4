import type { Analysis } from '../sql/analysis.js';
import type { Hold } from '../sql/dialects/session-sql.js';
import { SessionSettings } from '../sql/session-settings.js';
import type { StateChanges } from '../sql/state-changes.js';

/** docs/architecture.md draws these. */
export type Phase =
  /** It has no connection. */
  | 'free'
  /** It has a master's connection for its writes, and its reads go to slaves. */
  | 'holding'
  /** It has run code that may have left state, so all goes to its connection until it is released. */
  | 'bound'
  /** Something exists on its connection that cannot move, so all goes there. */
  | 'pinned'
  | 'transaction';

/** All that decides where a session's statements go. Never changed: each step gives a new one. */
export interface SessionState {
  /** Its connection to a master. A `private` one may carry state, and no other session ever gets it. */
  readonly connection: 'none' | 'borrowed' | 'private';
  readonly inTransaction: boolean;
  readonly bound: boolean;
  /** What exists on that connection only. An unnamed hold is listed once for each time that it was taken. */
  readonly holds: readonly Hold[];
  /** Holds may have come or gone, and the server has yet to be asked. */
  readonly holdsInDoubt: boolean;
  /** A hold was made since the last release. After that, only those that a read could notice keep reads from slaves. */
  readonly holdsAreNew: boolean;
  readonly settings: SessionSettings;
  /** The settings that may have changed, and have yet to be read back. */
  readonly settingsInDoubt: readonly string[];
}

export interface AnalysedStatement {
  readonly text: string;
  readonly analysis: Analysis;
  readonly changes: StateChanges;
}

/** What became of a statement on one of the session's connections. */
export interface Outcome {
  /** `rejected`: none of it ran. */
  readonly result: 'succeeded' | 'failed' | 'rejected';
  /** `slave` stands for any connection that the session has only for a read-only transaction or for one statement. */
  readonly on: 'master' | 'slave';
  readonly inTransaction: boolean;
}

/** What the server said of the things in doubt. */
export interface Findings {
  /** For each setting, the statement that makes it elsewhere, or undefined if none can. */
  readonly settings: ReadonlyMap<string, string | undefined>;
  readonly holds: readonly Hold[] | undefined;
}

export const NEW_SESSION: SessionState = {
  connection: 'none',
  inTransaction: false,
  bound: false,
  holds: [],
  holdsInDoubt: false,
  holdsAreNew: false,
  settings: SessionSettings.NONE,
  settingsInDoubt: [],
};

/** A program that polls for a lock takes it, as far as its text shows, any number of times. */
const MAX_LOCKS = 100;
const NOTICED_BY_READS = /^(table|variable|setting)\b/;

export function phaseOf(state: SessionState): Phase {
  if (state.inTransaction) return 'transaction';
  if (state.holds.some((hold) => state.holdsAreNew || NOTICED_BY_READS.test(hold))) return 'pinned';
  if (state.bound) return 'bound';
  return state.connection === 'none' ? 'free' : 'holding';
}

export function isInDoubt({ holdsInDoubt, settingsInDoubt }: SessionState): boolean {
  return holdsInDoubt || settingsInDoubt.length > 0;
}

/** Whether its client would lose anything with its connection. */
export function dependsOnConnection(state: SessionState): boolean {
  const hidden = state.bound && state.connection === 'private';
  return state.inTransaction || state.holds.length > 0 || isInDoubt(state) || hidden;
}

export function afterStatement(state: SessionState, statement: AnalysedStatement, outcome: Outcome): SessionState {
  const { inTransaction, on, result } = outcome;
  const connection = on === 'master' && state.connection === 'none' ? 'borrowed' : state.connection;
  const same = connection === state.connection && inTransaction === state.inTransaction;
  let next = same ? state : changed(state, { connection, inTransaction });
  if (result === 'rejected') return next;
  // The server undoes a setting with the transaction or savepoint that made it, and only it knows which those were.
  next = withSettings(next, statement, result === 'succeeded', state.inTransaction || inTransaction);
  return on === 'master' ? withHolds(next, statement, result === 'succeeded') : next;
}

export function afterReview(state: SessionState, findings: Findings): SessionState {
  let { settings, holds } = state;
  if (findings.holds) holds = [...holds.filter((hold) => hold.startsWith('setting')), ...findings.holds];
  for (const [name, statement] of findings.settings) {
    settings = settings.with(name, statement ?? '');
    holds = holds.filter((hold) => hold !== `setting ${name}`);
    if (statement === undefined) holds = [...holds, `setting ${name}`];
  }
  return changed(state, { settings, holds, holdsInDoubt: false, settingsInDoubt: [] });
}

/** The state must not be in a transaction. A connection that is only borrowed, and carries nothing, goes back. */
export function afterRelease(state: SessionState): SessionState {
  if (state.connection === 'none') return state;
  const released = changed(state, { bound: false, holdsAreNew: false });
  return state.connection === 'borrowed' && !dependsOnConnection(released) ? withoutConnection(released) : released;
}

/** Only its settings outlive its connection. */
export function withoutConnection({ settings }: SessionState): SessionState {
  return changed(NEW_SESSION, { settings });
}

/** State that cannot be described keeps the session on its connection for good. */
export function pinned(state: SessionState): SessionState {
  const holds = [...state.holds.filter((hold) => hold !== 'setting'), 'setting' as const];
  return changed(state, { connection: 'private', holds });
}

/** As `{ ...state, ...changes }`, which V8 is slow at where the state was itself made so. */
export function changed(state: SessionState, changes: Partial<SessionState>): SessionState {
  return {
    connection: changes.connection ?? state.connection,
    inTransaction: changes.inTransaction ?? state.inTransaction,
    bound: changes.bound ?? state.bound,
    holds: changes.holds ?? state.holds,
    holdsInDoubt: changes.holdsInDoubt ?? state.holdsInDoubt,
    holdsAreNew: changes.holdsAreNew ?? state.holdsAreNew,
    settings: changes.settings ?? state.settings,
    settingsInDoubt: changes.settingsInDoubt ?? state.settingsInDoubt,
  };
}

function withSettings(
  state: SessionState,
  statement: AnalysedStatement,
  succeeded: boolean,
  transactional: boolean,
): SessionState {
  const { text, analysis, changes } = statement;
  const [name] = changes.settings;
  if (name !== undefined && changes.constant && !transactional) {
    return succeeded ? changed(state, { settings: state.settings.with(name, text) }) : state;
  }
  const unseen = changes.resets !== undefined || analysis.hidesState || changes.opaque;
  if (!unseen && name === undefined && changes.localSettings.length === 0) return state;
  const { settings } = state;
  const unmovable = state.holds
    .filter((hold) => hold.startsWith('setting '))
    .map((hold) => hold.slice('setting '.length));
  const names = [
    ...state.settingsInDoubt,
    ...(unseen ? [...settings.names, ...unmovable] : []),
    ...changes.localSettings.filter((local) => !settings.has(local)),
    ...changes.settings,
  ];
  // The order in which they were last made is the one in which to make them again.
  return changed(state, { settingsInDoubt: names.filter((one, at) => names.lastIndexOf(one) === at) });
}

function withHolds(state: SessionState, { analysis, changes }: AnalysedStatement, succeeded: boolean): SessionState {
  const hidden = analysis.hidesState || changes.opaque;
  const inDoubt = changes.changesHolds && (analysis.makesState || state.holds.length > 0);
  const made = succeeded || !analysis.atomic || analysis.preparable ? changes.holds : [];
  const freed = succeeded ? changes.frees : [];
  const resets = succeeded ? changes.resets : undefined;
  if (!hidden && !analysis.binds && !inDoubt && !resets && made.length === 0 && freed.length === 0) return state;

  const holds = resets === 'all' ? [] : [...state.holds];
  for (const hold of freed) if (holds.includes(hold)) holds.splice(holds.indexOf(hold), 1);
  for (const hold of made) {
    const count = holds.filter((other) => other === hold).length;
    if (count < (hold === 'lock' ? MAX_LOCKS : 1)) holds.push(hold);
  }
  return changed(state, {
    // Holds that are counted from the text may be miscounted. A reset also undoes what `afterOpen` did.
    connection: hidden || resets || made.length > 0 ? 'private' : state.connection,
    bound: hidden || analysis.binds || (state.bound && resets !== 'all'),
    holds,
    holdsInDoubt: state.holdsInDoubt || inDoubt,
    holdsAreNew: state.holdsAreNew || made.length > 0 || (inDoubt && analysis.makesState),
  });
}
