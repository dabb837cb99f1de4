import { LRUCache } from 'lru-cache';
import { Exchange } from './exchange.js';
import { LendingSocket } from './lending-socket.js';
import { activeQueryOf, type Client } from './library.js';
import type { Shape } from './rows.js';

const HEADER = 5;
const [PARSED, BOUND, COMPLETE, DATA_ROW, ROW_DESCRIPTION, READY] = [0x31, 0x32, 0x43, 0x44, 0x54, 0x5a];

/** What pg has made of the descriptions that were seen last, by their bytes. */
const shapes = new LRUCache<string, Shape>({
  max: 1000,
  maxSize: 1024 * 1024,
  sizeCalculation: (_shape, description) => description.length,
});

/**
 * Reads the commonest messages for an Exchange, which spares each an object and an event. pg's parser gets all else, such
 * as errors, notices, a message that spans two reads, and the answers to its own queries.
 */
export class QuickAnswers {
  readonly #client: Client;
  readonly #parse: (bytes: Buffer) => void;
  readonly #onBind: () => void;
  /** The start of a header, which pg has not been given. */
  #unread: Buffer | undefined;
  /** What is still to come of a message that pg has begun. */
  #missing = 0;

  /** Call between two messages. A stream that others listen to as well is left alone. */
  static attach(client: Client, onBind: () => void): void {
    const { stream } = client.connection;
    const [parse, other] = stream.listeners('data') as ((bytes: Buffer) => void)[];
    if (!parse || other) return;
    const answers = new QuickAnswers(client, parse, onBind);
    const listener = (bytes: Buffer): void => answers.#read(bytes, false);
    stream.on('data', listener).removeListener('data', parse);
    if (stream instanceof LendingSocket) stream.lendTo(listener, (bytes) => answers.#read(bytes, true));
  }

  private constructor(client: Client, parse: (bytes: Buffer) => void, onBind: () => void) {
    this.#client = client;
    this.#parse = parse;
    this.#onBind = onBind;
  }

  /** pg's parser keeps what it is given, so it gets a copy of bytes that are only `lent`. */
  #read(given: Buffer, lent: boolean): void {
    const bytes = this.#unread ? Buffer.concat([this.#unread, given]) : given;
    const { length } = bytes;
    let at = Math.min(this.#missing, length);
    this.#unread = undefined;
    this.#missing -= at;
    if (at > 0) this.#parse(partOf(bytes, 0, at, lent));
    while (at + HEADER <= length) {
      const end = endOf(bytes, at);
      if (end > length || !this.#take(bytes, at, end)) break;
      at = end;
    }
    let end = at;
    while (end + HEADER <= length) end = endOf(bytes, end);
    if (end < length) this.#unread = partOf(bytes, end, length, lent);
    else this.#missing += end - length;
    if (end > at) this.#parse(partOf(bytes, at, end, lent));
  }

  /** False if the message is for pg. */
  #take(bytes: Buffer, start: number, end: number): boolean {
    const exchange = activeQueryOf(this.#client);
    if (!(exchange instanceof Exchange)) return false;
    const body = start + HEADER;
    switch (bytes[start]) {
      case DATA_ROW:
        exchange.handleDataRow({ fields: valuesOf(bytes, body) });
        return true;
      case PARSED:
        return true;
      case BOUND:
        this.#onBind();
        return true;
      case ROW_DESCRIPTION:
        this.#describe(exchange, bytes, start, end);
        return true;
      case COMPLETE:
        exchange.handleCommandComplete({ text: bytes.toString('latin1', body, end - 1) });
        return true;
      case READY: {
        const status = String.fromCharCode(bytes[body] as number);
        this.#client.connection.emit('readyForQuery', { name: 'readyForQuery', length: HEADER, status });
        return true;
      }
      default:
        return false;
    }
  }

  #describe(exchange: Exchange, bytes: Buffer, start: number, end: number): void {
    const description = bytes.toString('latin1', start, end);
    const known = shapes.get(description);
    if (known) {
      exchange.useShape(known);
      return;
    }
    this.#parse(partOf(bytes, start, end, true));
    shapes.set(description, exchange.shape);
  }
}

function partOf(bytes: Buffer, start: number, end: number, copy: boolean): Buffer {
  const part = bytes.subarray(start, end);
  return copy ? Buffer.from(part) : part;
}

function endOf(bytes: Buffer, start: number): number {
  return start + 1 + bytes.readUInt32BE(start + 1);
}

function valuesOf(bytes: Buffer, body: number): (string | null)[] {
  const values = new Array<string | null>(bytes.readUInt16BE(body));
  for (let i = 0, at = body + 2; i < values.length; i++) {
    const length = bytes.readInt32BE(at);
    const from = at + 4;
    at = from + Math.max(length, 0);
    values[i] = length < 0 ? null : bytes.toString('utf8', from, at);
  }
  return values;
}
