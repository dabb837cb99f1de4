const PREPARE = 0x16;
const EXECUTE = 0x17;
const HEADER = 4;

/** Follows one connection's prepared statements, because the packet that runs one holds an id in place of its SQL. */
export class MysqlStatements {
  readonly #texts = new Map<number, string>();
  #preparing: string | undefined;

  /** What these bytes from the client ask the server to run. Preparing runs nothing. */
  fromClient(chunk: Buffer): string {
    let text = '';
    let at = 0;
    // A command is the first packet of its exchange, which has sequence number 0.
    while (at + HEADER < chunk.length && chunk[at + 3] === 0) {
      const end = at + HEADER + chunk.readUIntLE(at, 3);
      const packet = chunk.subarray(at + HEADER, end);
      if (packet[0] === PREPARE) this.#preparing = packet.toString('utf8', 1);
      else if (packet[0] === EXECUTE && packet.length > 4)
        text += `${this.#texts.get(packet.readUInt32LE(1))}\n${packet}`;
      else text += packet.toString('utf8', 1);
      at = end;
    }
    return text + chunk.toString('utf8', at);
  }

  fromServer(chunk: Buffer): void {
    const accepted = chunk.length > HEADER + 4 && chunk[HEADER] === 0;
    if (this.#preparing !== undefined && accepted) this.#texts.set(chunk.readUInt32LE(HEADER + 1), this.#preparing);
    this.#preparing = undefined;
  }
}
