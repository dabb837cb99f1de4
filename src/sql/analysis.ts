/** What a piece of SQL does, as far as its text tells. Any doubt gives the cautious answer. */
export interface Analysis {
  /** A slave may answer: the text neither writes, locks, nor touches the connection's state. */
  readonly read: boolean;
  /** Data may change. True of a read too, when it calls a function that is not a known built-in. */
  readonly mayWrite: boolean;
  /** It leaves state on its connection: SET, USE, a temporary table, a lock, a variable, PREPARE, LISTEN. */
  readonly makesState: boolean;
  /** It reports on the connection's earlier statements: LAST_INSERT_ID(), currval(), SHOW WARNINGS. */
  readonly usesState: boolean;
  /** The first transaction control in the text. `end` is a COMMIT or ROLLBACK of the whole, and outranks the rest. */
  readonly control: 'none' | 'begin' | 'savepoint' | 'end';
  /** It is one statement, which undoes the whole transaction. */
  readonly rollsBack: boolean;
  /** The engine commits an open transaction when it runs this, as MySQL does for DDL. */
  readonly commitsImplicitly: boolean;
  /** One statement that is applied whole or not at all, unlike a script or a procedure that may commit midway. */
  readonly atomic: boolean;
  /** One query or data change (SELECT, INSERT, UPDATE, DELETE and their kin), which every engine can prepare. */
  readonly preparable: boolean;
}

/** Whether the statement can commit a transaction that is open around it. */
export function canCommit({ control, commitsImplicitly, mayWrite, atomic }: Analysis): boolean {
  return control === 'end' || commitsImplicitly || (mayWrite && !atomic);
}
