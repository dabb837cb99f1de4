import type { Socket } from 'node:net';
import { Slots } from '../slots.js';
import { emitDataDirectly } from './direct-data.js';
import type { ConnectOptions } from './driver.js';

type Reject = (error: unknown) => void;

/** The life of a connection over a socket: however it ends, everything that waits on it hears of it, once. */
export abstract class SocketConnection {
  instance = '';
  openedWritable = false;
  sessionId?: number;

  readonly options: ConnectOptions;
  readonly #waiting = new Slots<Reject>();
  #writtenWhenIdle = 0;
  #opened = false;
  #endedBy: Error | undefined;

  constructor(options: ConnectOptions) {
    this.options = options;
  }

  protected abstract get socket(): Socket;
  /** Logs in, and fills in `instance`, `openedWritable` and `sessionId`. */
  protected abstract handshake(): Promise<void>;
  protected abstract sayGoodbye(): void;

  get closed(): boolean {
    return this.#endedBy !== undefined;
  }

  /** The server has sent something. TLS begins only with its consent. */
  get answered(): boolean {
    return this.socket.bytesRead > 0 || 'encrypted' in this.socket;
  }

  get traffic(): number {
    const { bytesRead, bytesWritten, writableLength } = this.socket;
    return bytesRead + bytesWritten - writableLength;
  }

  get unansweredBytes(): number {
    return this.socket.bytesWritten - this.#writtenWhenIdle;
  }

  async open(): Promise<this> {
    const { signal } = this.options;
    const abort = (): void => this.destroy(signal.reason);
    signal.addEventListener('abort', abort);
    try {
      signal.throwIfAborted();
      await this.handshake();
    } catch (error) {
      this.destroy(error as Error);
      throw error;
    } finally {
      signal.removeEventListener('abort', abort);
    }
    // The manager keeps the process alive while it has work; an idle connection must not.
    this.socket.unref?.();
    emitDataDirectly(this.socket);
    this.#opened = true;
    return this;
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.sayGoodbye();
    this.#end(new Error('The connection was closed'));
    // One turn hands the goodbye to the kernel. A frozen server would never answer it.
    await new Promise(setImmediate);
    this.socket.destroy();
  }

  destroy(reason: Error): void {
    if (this.closed) return;
    this.socket.destroy();
    this.#end(reason);
  }

  /** A promise that also rejects when the connection ends. */
  request<T>(send: (resolve: (value: T) => void, reject: Reject) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#endedBy) return reject(this.#endedBy);
      const waiting = this.#waiting;
      const leave = (): void => {
        if (slot >= 0) waiting.remove(slot);
        slot = -1;
      };
      const fail: Reject = (error) => {
        leave();
        reject(error);
      };
      if (waiting.size === 0 && this.#opened) this.#writtenWhenIdle = this.socket.bytesWritten;
      let slot = waiting.add(fail);
      try {
        send((value) => {
          leave();
          resolve(value);
        }, fail);
      } catch (error) {
        fail(error);
      }
    });
  }

  protected isEndedBy(error: unknown): boolean {
    return error === this.#endedBy;
  }

  #end(reason: Error): void {
    this.#endedBy = reason;
    for (const fail of this.#waiting.values) fail(reason);
    if (this.#opened) this.options.onClose();
  }
}
