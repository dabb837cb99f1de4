import type { Connection } from './driver.js';

const RETRY_MS = 5000;

/** A query that the server may lack or forbid. It is not sent again for a while once it has failed. */
export class OptionalQuery {
  #retryAt = 0;

  async attempt<T>(connection: Pick<Connection, 'faultOf'>, send: () => Promise<T>): Promise<T | undefined> {
    if (this.#retryAt > 0 && performance.now() < this.#retryAt) return undefined;
    try {
      return await send();
    } catch (error) {
      if (connection.faultOf(error) === 'lost') throw error;
      this.#retryAt = performance.now() + RETRY_MS;
      return undefined;
    }
  }
}
