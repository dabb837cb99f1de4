import type { Limits } from '../options.js';
import { SqlError } from './errors.js';

/** What a statement takes and gives, as the server described it. */
export interface Shape {
  /** The count and the types of its parameters, as in a Parse message. */
  readonly parameters: Buffer;
  /** The names and types of its columns. Empty if it gives no rows. */
  readonly columns: string;
}

let clock = 0;

/** Orders the moments at which statements are parsed, by clients and on servers. */
export const tick = (): number => ++clock;

/** A statement that a client has parsed. It is parsed again on whichever connection is to run it. */
export class ClientStatement {
  readonly name: string;
  readonly text: string;
  /** The Parse message from the text on. */
  readonly body: Buffer;
  readonly parsedAt = tick();
  /** It is a DEALLOCATE of this statement of the client's, which no server knows by that name. */
  readonly deallocates: string | undefined;
  /** As the client has learnt it, or could have. */
  shape: Shape | undefined;
  #key: readonly [scope: string, key: string] | undefined;

  constructor(name: string, text: string, body: Buffer, deallocates?: string) {
    this.name = name;
    this.text = text;
    this.body = body;
    this.deallocates = deallocates;
  }

  /** Equal for statements that mean the same. `scope` stands for the settings that it is parsed under. */
  keyIn(scope: string): string {
    if (this.#key?.[0] !== scope) this.#key = [scope, `${scope.length} ${scope}${this.body.toString('latin1')}`];
    return this.#key[1];
  }
}

/** One client's statements, by name. The unnamed one is ''. */
export class ClientStatements {
  readonly #named = new Map<string, ClientStatement>();
  #unnamed: ClientStatement | undefined;
  #bytes = 0;

  get(name: string): ClientStatement | undefined {
    return name ? this.#named.get(name) : this.#unnamed;
  }

  set(name: string, statement: ClientStatement | undefined): void {
    if (!name) {
      this.#unnamed = statement;
      return;
    }
    this.#bytes += (statement?.body.length ?? 0) - (this.#named.get(name)?.body.length ?? 0);
    if (statement) this.#named.set(name, statement);
    else this.#named.delete(name);
  }

  clearNamed(): void {
    this.#named.clear();
    this.#bytes = 0;
  }

  /** The error for a client that would pass its limits with `count` more named statements, of `bytes` in all. */
  refusal(count: number, bytes: number, { maxPreparedStatements, maxMessageBytes }: Limits): SqlError | undefined {
    if (this.#named.size + count <= maxPreparedStatements && this.#bytes + bytes <= maxMessageBytes) return undefined;
    const limit = `${maxPreparedStatements} prepared statements, of ${maxMessageBytes} bytes in all`;
    return new SqlError('54000', `A client may keep ${limit}. Close some, or raise the listener's limits.`);
  }
}
