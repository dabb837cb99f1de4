import type { Socket } from 'node:net';
import Denque from 'denque';
import type { Answer, PipelinedRead, Result, Statement } from '../driver.js';
import type { SocketConnection } from '../socket-connection.js';
import { Framer, type Frames } from './framer.js';
import type { Client } from './library.js';

const [NOTIFICATION, PARAMETER_STATUS, READY] = [0x41, 0x53, 0x5a];
const IN_TRANSACTION = 'T';

/** Hears the answer to messages that were sent as bytes. */
export interface Reader extends Pick<Frames, 'piece'> {
  /** True when the answer is complete. */
  message(type: number, bytes: Buffer, start: number, end: number): boolean;
}

/** As a `Statement.native`: a read that is sent and answered as bytes. It may be started on several connections. */
export abstract class RelayedRead {
  /** Adds its messages to `out`. */
  abstract start(
    relay: Relay,
    out: Buffer[],
    keepPrepared: boolean,
    answer: (error: unknown, result?: Result) => void,
  ): Reader;
}

export function isRelayed({ native }: Statement): boolean {
  return native instanceof RelayedRead;
}

type Host = Pick<SocketConnection, 'request' | 'destroy'>;

/**
 * Lets the listener speak the protocol itself on a connection that pg has opened. From its first use it reads the
 * socket, and gives pg whatever no reader waits for.
 */
export class Relay {
  /** What the server has last reported with ParameterStatus. */
  readonly parameters = new Map<string, string>();
  /** Hears each NotificationResponse, whole. */
  onNotification: ((message: Buffer) => void) | undefined;

  readonly #client: Client;
  readonly #host: Host;
  readonly #readers = new Denque<Reader>();
  /** Passes one answer on to pg. */
  #driver: Reader | undefined;
  #status: string | undefined;
  #unsynced = false;

  constructor(client: Client, host: Host) {
    this.#client = client;
    this.#host = host;
    client.connection.on('parameterStatus', ({ parameterName, parameterValue }) =>
      this.parameters.set(parameterName, parameterValue),
    );
  }

  get socket(): Socket {
    return this.#client.connection.stream;
  }

  /** As ReadyForQuery gives it, once the relay is in use. A pipeline that awaits its Sync is a transaction too. */
  get status(): string | undefined {
    return this.#unsynced ? IN_TRANSACTION : this.#status;
  }

  get unsynced(): boolean {
    return this.#unsynced;
  }

  /** Resolves when `reader` has its answer, and rejects if the connection ends first. */
  exchange(messages: readonly Buffer[], reader: Reader): Promise<void> {
    return this.#host.request((resolve) => {
      this.#takeOver();
      this.#readers.push(endingIn(reader, resolve));
      this.write(messages);
    });
  }

  /** More messages for the reader that is waiting. */
  write(messages: readonly Buffer[]): boolean {
    return this.socket.write(messages.length === 1 ? (messages[0] as Buffer) : Buffer.concat(messages));
  }

  /** An answer has ended without ReadyForQuery. */
  markUnsynced(): void {
    this.#unsynced = true;
  }

  destroy(reason: Error): void {
    this.#host.destroy(reason);
  }

  run(statement: Statement, keepPrepared: boolean): Promise<Result> {
    return new Promise((resolve, reject) => {
      const answer: Answer = (_index, error, result) => (result ? resolve(result) : reject(error));
      this.pipeline([{ statement, keepPrepared, group: statement }], answer).catch(reject);
    });
  }

  /** As `Connection.pipeline`. The first few may be ours, each in a group of its own, which `byDriver` then sends. */
  pipeline(
    reads: readonly PipelinedRead[],
    answer: Answer,
    byDriver?: (reads: readonly PipelinedRead[], answer: Answer) => Promise<void>,
  ): Promise<void> {
    return this.#host.request((resolve, reject) => {
      const driver = this.#takeOver();
      const out: Buffer[] = [];
      this.socket.cork();
      const ours = reads.findIndex(({ statement }) => isRelayed(statement));
      if (ours > 0) byDriver?.(reads.slice(0, ours), answer).catch(reject);
      for (let index = 0; index < reads.length; index++) {
        const read = reads[index] as PipelinedRead;
        const { native } = read.statement;
        let reader = driver;
        if (native instanceof RelayedRead)
          reader = native.start(this, out, read.keepPrepared, (error, result) => answer(index, error, result));
        this.#readers.push(index === reads.length - 1 ? endingIn(reader, resolve) : reader);
      }
      this.write(out);
      this.socket.uncork();
    });
  }

  #takeOver(): Reader {
    if (this.#driver) return this.#driver;
    const { socket } = this;
    const listeners = socket.listeners('data');
    const piece = (bytes: Buffer): void => {
      for (const listener of listeners) listener.call(socket, bytes);
    };
    const driver: Reader = {
      piece,
      message(type, bytes, start, end) {
        piece(bytes.subarray(start, end));
        return type === READY;
      },
    };
    const framer = new Framer({
      piece: (bytes, last) => (this.#readers.peekFront() ?? driver).piece(bytes, last),
      message: (type, bytes, start, end) => this.#hear(driver, type, bytes, start, end),
    });
    socket.removeAllListeners('data').on('data', (bytes: Buffer) => {
      try {
        framer.push(bytes);
      } catch (error) {
        this.destroy(error as Error);
      }
    });
    this.#driver = driver;
    return driver;
  }

  #hear(driver: Reader, type: number, bytes: Buffer, start: number, end: number): void {
    if (type === READY) {
      this.#status = String.fromCharCode(bytes[start + 5] as number);
      this.#unsynced = false;
    } else if (type === PARAMETER_STATUS) {
      const [name = '', value = ''] = bytes.toString('utf8', start + 5, end).split('\0');
      this.parameters.set(name, value);
    } else if (type === NOTIFICATION) {
      this.onNotification?.(bytes.subarray(start, end));
      return;
    }
    const reader = this.#readers.peekFront();
    if (!reader) driver.message(type, bytes, start, end);
    else if (reader.message(type, bytes, start, end)) this.#readers.shift();
  }
}

function endingIn(reader: Reader, done: () => void): Reader {
  return {
    piece: (bytes, last) => reader.piece(bytes, last),
    message(type, bytes, start, end) {
      const complete = reader.message(type, bytes, start, end);
      if (complete) done();
      return complete;
    },
  };
}
