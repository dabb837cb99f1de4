import type { Connection } from '../../drivers/driver.js';
import { AttemptFailure } from '../attempt-failure.js';
import { connect, silence } from '../connect.js';
import type { Context } from '../context.js';
import type { Login } from '../settings.js';
import { awakeTimeout, lifetime } from '../timing.js';
import type { Observation, Probed } from './probed.js';

export async function observe(connection: Connection): Promise<Observation> {
  const askedAt = performance.now();
  const report = await connection.inspect();
  return { askedAt, latencyMs: performance.now() - askedAt, ...report };
}

/** The connection that a monitor keeps, and its replacement. */
export class ProbeConnection {
  readonly #context: Context;
  readonly #server: Probed;
  readonly #onLost: () => void;
  #current: Connection | undefined;
  #latest: Connection | undefined;
  #openedAt = 0;
  #renewAt = 0;

  /** `onLost`: the server or the network has ended it. */
  constructor(context: Context, server: Probed, onLost: () => void) {
    this.#context = context;
    this.#server = server;
    this.#onLost = onLost;
  }

  get current(): Connection | undefined {
    return this.#current;
  }

  /** The current one, or the last that there was. */
  get latest(): Connection | undefined {
    return this.#latest;
  }

  get openedAt(): number {
    return this.#openedAt;
  }

  get due(): boolean {
    return performance.now() >= this.#renewAt;
  }

  expire(): void {
    this.#renewAt = 0;
  }

  /** Opens one and asks it for a report. Only then does it replace the current one. Fails with an AttemptFailure. */
  async open(login: Login, signal: AbortSignal, onDial: () => void): Promise<Observation> {
    const { connectTimeoutMs, maxLifetimeMs } = this.#context.settings;
    const onClose = (): void => {
      if (!connection || connection !== this.#current) return;
      this.#current = undefined;
      this.#onLost();
    };
    let connection: Connection | undefined;
    connection = await connect(this.#context, { login, readOnly: false, spare: true, signal, onDial, onClose });
    const drop = (): void => connection.destroy(silence(connectTimeoutMs));
    const stopTimer = awakeTimeout(connectTimeoutMs, drop);
    signal.addEventListener('abort', drop);
    try {
      signal.throwIfAborted();
      const observation = await observe(connection);
      void this.#take()?.close();
      this.#current = this.#latest = connection;
      this.#openedAt = performance.now();
      this.#renewAt = this.#openedAt + lifetime(maxLifetimeMs);
      return observation;
    } catch (error) {
      const kind = connection.closed ? 'unreachable' : 'refused';
      drop();
      throw new AttemptFailure(kind, error);
    } finally {
      signal.removeEventListener('abort', drop);
      stopTimer();
    }
  }

  async close(): Promise<void> {
    if (this.#current) this.#server.limit.noteFreed();
    await this.#take()?.close();
  }

  destroy(reason: Error): void {
    this.#take()?.destroy(reason);
  }

  #take(): Connection | undefined {
    const connection = this.#current;
    this.#current = undefined;
    return connection;
  }
}
