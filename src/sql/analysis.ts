/** What a piece of SQL does, as far as its text and the catalogue tell. Any doubt gives the cautious answer. */
export interface Analysis {
  /** A slave may answer: it neither writes, locks, nor touches the connection's state. */
  readonly read: boolean;
  /** The same, going by the text alone. */
  readonly looksLikeRead: boolean;
  /** The same as `read`, but for the state that it makes. */
  readonly readApartFromState: boolean;
  /** It takes an advisory lock, which keeps out only those who ask the same server. */
  readonly takesNamedLock: boolean;
  /** Data may change. True of a read too, when it calls a function that no catalogue describes. */
  readonly mayWrite: boolean;
  /** It calls a function that is not built in. */
  readonly callsFunction: boolean;
  /** It may create, alter or drop a lasting object. */
  readonly changesSchema: boolean;
  /** That object may be one that the catalogue lists. */
  readonly changesCatalogue: boolean;
  /** It leaves state on its connection: SET, USE, a temporary table, a lock, a variable, PREPARE, LISTEN. */
  readonly makesState: boolean;
  /** It runs code that may leave state which its text does not show: a procedure, or a function that is volatile. */
  readonly hidesState: boolean;
  /** It changes a setting until the end of the transaction. */
  readonly setsLocally: boolean;
  /** Its caller counts on the next statements using the same connection, as after asking for that connection's id. */
  readonly binds: boolean;
  /** It asks about the statement before it: SHOW WARNINGS, ROW_COUNT(). */
  readonly diagnostic: boolean;
  /** It reports on the connection's earlier statements: LAST_INSERT_ID(), currval(), SHOW WARNINGS. */
  readonly usesState: boolean;
  /** The first transaction control in the text. `end` is a COMMIT or ROLLBACK of the whole, and outranks the rest. */
  readonly control: 'none' | 'begin' | 'savepoint' | 'end';
  /** It is one statement, which begins a read-only transaction that a standby can run. */
  readonly beginsReadOnly: boolean;
  /** It is one statement, which undoes the whole transaction. */
  readonly rollsBack: boolean;
  /** The engine commits an open transaction when it runs this, as MySQL does for DDL. */
  readonly commitsImplicitly: boolean;
  /** One statement that is applied whole or not at all, unlike a script or a procedure that may commit midway. */
  readonly atomic: boolean;
  /** One query or data change (SELECT, INSERT, UPDATE, DELETE and their kin), which every engine can prepare. */
  readonly preparable: boolean;
  /** Part of its meaning, such as that of `'now'`, is fixed when it is parsed. It must not be kept prepared. */
  readonly fixedWhenParsed: boolean;
}

/** Whether a query reads a table, as far as a glance at its text tells. */
export function readsATable(sql: string): boolean {
  return /\bfrom\b/i.test(sql);
}

/** Whether the statement can commit a transaction that is open around it. */
export function canCommit({ control, commitsImplicitly, mayWrite, atomic }: Analysis): boolean {
  return control === 'end' || commitsImplicitly || (mayWrite && !atomic);
}
