/** A value as pg's `prepareValue` gives it. */
export type WireValue = string | Buffer | null;

const BINARY = 1;

/** Writes protocol messages into one buffer, so that any number cost one system call. */
export class MessageWriter {
  #buffer = Buffer.allocUnsafe(512);
  #length = 0;
  #start = 0;

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  /** A simple query, which needs no Sync. */
  query(text: string): void {
    this.#begin('Q');
    this.#string(text);
    this.#end();
  }

  /** An empty name is the unnamed statement. */
  parse(name: string, text: string): void {
    this.#begin('P');
    this.#string(name);
    this.#string(text);
    this.#int16(0);
    this.#end();
  }

  bind(name: string, values: readonly WireValue[]): void {
    this.#begin('B');
    this.#string('');
    this.#string(name);
    this.#int16(values.length);
    for (const value of values) this.#int16(typeof value === 'object' && value !== null ? BINARY : 0);
    this.#int16(values.length);
    for (const value of values) this.#value(value);
    this.#int16(0);
    this.#end();
  }

  describePortal(): void {
    this.#begin('D');
    this.#string('P');
    this.#end();
  }

  execute(): void {
    this.#begin('E');
    this.#string('');
    this.#int32(0);
    this.#end();
  }

  closeStatement(name: string): void {
    this.#begin('C');
    this.#string(`S${name}`);
    this.#end();
  }

  sync(): void {
    this.#begin('S');
    this.#end();
  }

  #begin(type: string): void {
    this.#reserve(5);
    this.#buffer[this.#length] = type.charCodeAt(0);
    this.#start = this.#length + 1;
    this.#length += 5;
  }

  #end(): void {
    this.#buffer.writeInt32BE(this.#length - this.#start, this.#start);
  }

  #int16(value: number): void {
    this.#reserve(2);
    this.#length = this.#buffer.writeUInt16BE(value & 0xffff, this.#length);
  }

  #int32(value: number): void {
    this.#reserve(4);
    this.#length = this.#buffer.writeInt32BE(value, this.#length);
  }

  #string(text: string): void {
    if (text) this.#text(text);
    this.#reserve(1);
    this.#buffer[this.#length++] = 0;
  }

  #value(value: WireValue): void {
    this.#int32(-1);
    if (value === null) return;
    const start = this.#length;
    if (typeof value === 'string') {
      this.#text(value);
    } else {
      this.#reserve(value.length);
      this.#length += value.copy(this.#buffer, start);
    }
    this.#buffer.writeInt32BE(this.#length - start, start - 4);
  }

  /** A UTF-16 unit takes three bytes at most. Only a long text is worth measuring. */
  #text(text: string): void {
    this.#reserve(text.length < 1024 ? text.length * 3 : Buffer.byteLength(text));
    this.#length += this.#buffer.write(text, this.#length);
  }

  #reserve(count: number): void {
    if (this.#length + count <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafe(this.#buffer.length * 2 + count);
    this.#buffer.copy(larger, 0, 0, this.#length);
    this.#buffer = larger;
  }
}
