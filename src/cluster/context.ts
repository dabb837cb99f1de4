import type { Driver } from '../drivers/driver.js';
import type { SqlParser } from '../sql/sql-parser.js';
import type { ClusterEvents } from './events.js';
import type { ClusterSettings } from './settings.js';

/** What every part of one cluster shares. */
export interface Context {
  readonly settings: ClusterSettings;
  readonly driver: Driver;
  readonly parser: SqlParser;
  readonly events: ClusterEvents;
  /** Calls a user's hook outside the transaction or block of whichever caller set it off. */
  detached<T>(fn: () => T): T;
}
