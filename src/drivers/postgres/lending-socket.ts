import { Socket, type SocketConstructorOpts } from 'node:net';

type Listener = (bytes: Buffer) => void;

const buffer = Buffer.allocUnsafeSlow(64 * 1024);

/** A socket that reads into one buffer for all, where Node would allocate 64 kB for each read. Not for TLS. */
export class LendingSocket extends Socket {
  #borrower: { readonly listener: Listener; readonly read: Listener } | undefined;
  /** Whether the borrower's is the only listener. Undefined after a change of listeners. */
  #alone: boolean | undefined;

  constructor() {
    const callback = (length: number, bytes: Buffer): boolean => this.#hear(bytes.subarray(0, length));
    super({ onread: { buffer, callback } } as SocketConstructorOpts);
    const forget = (): void => {
      this.#alone = undefined;
    };
    this.on('newListener', forget).on('removeListener', forget);
  }

  /** While `listener` alone hears its data, `read` is called in its place, and must copy whatever it keeps. */
  lendTo(listener: Listener, read: Listener): void {
    this.#borrower = { listener, read };
    this.#alone = undefined;
  }

  #hear(bytes: Buffer): boolean {
    const borrower = this.#borrower;
    this.#alone ??= this.listenerCount('data') === 1 && this.listeners('data')[0] === borrower?.listener;
    if (!borrower || !this.#alone || !this.readableFlowing || this.readableLength > 0)
      return this.push(Buffer.from(bytes));
    borrower.read(bytes);
    return true;
  }
}
