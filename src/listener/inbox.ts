import type { Socket } from 'node:net';

const EMPTY = Buffer.alloc(0);
/** Reading stops when this much lies unused. */
const READ_AHEAD = 128 * 1024;

/** What a client has sent and the listener has yet to act on. */
export class Inbox {
  readonly #socket: Socket;
  #bytes: Buffer = EMPTY;
  #at = 0;
  /** Joined to `#bytes` only when they are needed, so that a long message is copied once. */
  #later: Buffer[] = [];
  #length = 0;
  #ended = false;
  #wake: (() => void) | undefined;

  constructor(socket: Socket) {
    this.#socket = socket;
    socket.on('data', this.#add).on('close', this.#end);
  }

  get length(): number {
    return this.#length;
  }

  /** Nothing more will come. */
  get ended(): boolean {
    return this.#ended;
  }

  /** These three need `length` to cover what they ask for. */
  byteAt(offset: number): number {
    this.#join(offset + 1);
    return this.#bytes[this.#at + offset] as number;
  }

  int32At(offset: number): number {
    this.#join(offset + 4);
    return this.#bytes.readInt32BE(this.#at + offset);
  }

  take(count: number): Buffer {
    this.#join(count);
    const bytes = this.#bytes;
    const taken = count === bytes.length ? bytes : bytes.subarray(this.#at, this.#at + count);
    this.#at += count;
    this.#length -= count;
    if (this.#at === bytes.length) {
      this.#bytes = EMPTY;
      this.#at = 0;
    }
    return taken;
  }

  /** Resolves when more has come, when the socket has closed, or on `wake`. One caller waits at a time. */
  more(): Promise<void> {
    if (this.#ended) return Promise.resolve();
    if (this.#socket.isPaused()) this.#socket.resume();
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  wake(): void {
    const wake = this.#wake;
    this.#wake = undefined;
    wake?.();
  }

  /** Gives the socket back, with all that is unread, for TLS to take over. */
  detach(): void {
    this.#socket.pause().off('data', this.#add).off('close', this.#end);
    if (this.#length > 0) this.#socket.unshift(this.take(this.#length));
  }

  #join(count: number): void {
    if (this.#bytes.length - this.#at >= count) return;
    this.#bytes = Buffer.concat([this.#bytes.subarray(this.#at), ...this.#later]);
    this.#at = 0;
    this.#later = [];
  }

  readonly #add = (chunk: Buffer): void => {
    if (this.#length === 0) this.#bytes = chunk;
    else this.#later.push(chunk);
    this.#length += chunk.length;
    if (this.#wake) this.wake();
    else if (this.#length > READ_AHEAD) this.#socket.pause();
  };

  readonly #end = (): void => {
    this.#ended = true;
    this.wake();
  };
}
