type Entry = readonly [name: string, statement: string];

/** The settings that a session has made, each as the statement that makes it, oldest first. Never changed. */
export class SessionSettings {
  static readonly NONE: SessionSettings = new SessionSettings([]);

  readonly entries: readonly Entry[];
  /** Equal for equal settings. */
  readonly key: string;

  private constructor(entries: readonly Entry[]) {
    this.entries = entries;
    this.key = entries.length === 1 ? (entries[0] as Entry)[1] : entries.map((entry) => entry[1]).join('\0');
  }

  get names(): string[] {
    return this.entries.map((entry) => entry[0]);
  }

  statementFor(name: string): string | undefined {
    return this.entries.find((entry) => entry[0] === name)?.[1];
  }

  has(name: string): boolean {
    return this.statementFor(name) !== undefined;
  }

  /** An empty statement takes the setting out. */
  with(name: string, statement: string): SessionSettings {
    const entries = this.entries.filter((entry) => entry[0] !== name);
    if (statement) entries.push([name, statement]);
    return new SessionSettings(entries);
  }
}
