import type { ConnectionManager } from '../manager/connection-manager.js';
import type { Flags } from './arguments.js';

/** What a command is given. It returns its exit code. */
export interface Invocation {
  readonly db: ConnectionManager;
  readonly operand: string;
  readonly flags: Flags;
  /** Aborts on SIGINT or SIGTERM. */
  readonly signal: AbortSignal;
  /** Prints `data` under `--json`, and otherwise `text`. */
  print(data: object, text: string): void;
}
