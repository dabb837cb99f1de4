import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Certificates } from './certificates.js';
import { Service } from './service.js';
import { until } from './until.js';
import { giveTo, type Owner } from './workspace.js';

export type Engine = 'postgres' | 'mariadb' | 'mysql';
export type Row = Record<string, unknown>;
export type Settings = Readonly<Record<string, string | number | boolean>>;

/** What the servers of one cluster share. */
export interface Blueprint {
  readonly engine: Engine;
  readonly synchronous: boolean;
  readonly certificates: Certificates | undefined;
  readonly settings: Settings;
}

export const APP = { user: 'app', password: 'app-s3cret' } as const;
export const ADMIN = { user: 'admin', password: 'admin-s3cret' } as const;
export const DATABASE = 'app';

/**
 * One member of a replicated cluster. A restart keeps its place in the topology and forgets `pause` and `demote`, so an
 * old master comes back writable.
 */
export abstract class DatabaseServer extends Service {
  /** The server that this one replicates from. */
  upstream: DatabaseServer | undefined;
  paused = false;
  protected readonly blueprint: Blueprint;
  protected readonly data: string;

  constructor(blueprint: Blueprint, port: number, owner: Owner = {}) {
    super(blueprint.engine, port, owner);
    this.blueprint = blueprint;
    this.data = join(this.daemon.folder, 'data');
    for (const [name, pem] of Object.entries(blueprint.certificates ?? {})) {
      writeFileSync(this.pemFile(name), pem, { mode: 0o600 });
      giveTo(owner, this.pemFile(name));
    }
  }

  get engine(): Engine {
    return this.blueprint.engine;
  }

  /** For an ordinary user, who owns the database and has no other privilege. */
  get url(): string {
    return `${this.engine}://${APP.user}:${APP.password}@${this.name}/${DATABASE}`;
  }

  /** For a superuser. */
  get adminUrl(): string {
    return `${this.engine}://${ADMIN.user}:${ADMIN.password}@${this.name}/${DATABASE}`;
  }

  /** As a client gives it: PostgreSQL's folder (which goes with `port`), MySQL's file. */
  abstract get socket(): string;

  /** Runs SQL as the superuser, on a connection of its own. Of several statements, gives the rows of the last. */
  abstract admin<T = Row>(sql: string): Promise<T[]>;

  /** Stops a slave's replay. It still receives the log. */
  abstract pause(): Promise<void>;
  abstract resume(): Promise<void>;
  /** A slave replays all that it has received and becomes a writer. No other server is told. */
  abstract promote(): Promise<void>;
  /** Makes a writer read-only, and leaves its sockets open. */
  abstract demote(): Promise<void>;
  /** Undoes `demote`. */
  abstract makeWritable(): Promise<void>;
  /**
   * Makes this a running slave of the writer `source`, caught up with it. A server that has anything which `source` lacks
   * is rebuilt, and loses its connections; so is any PostgreSQL that is not a running standby.
   */
  abstract follow(source: DatabaseServer): Promise<void>;

  /** All that the server has written or replayed, in the engine's own notation. */
  abstract position(): Promise<string>;
  /** Whether it has replayed everything up to another server's `position`. */
  abstract hasReached(position: string): Promise<boolean>;
  /** Whether it is connected to its upstream. */
  abstract isStreaming(): Promise<boolean>;
  /** Replays all that it has received from an upstream that is gone. */
  abstract drain(): Promise<void>;

  /** Waits until it is connected to its upstream and has all that the upstream has now. */
  async caughtUp(): Promise<void> {
    if (!this.upstream) return;
    const position = await this.upstream.position();
    await until(
      async () => (await this.hasReached(position)) && this.isStreaming(),
      `${this.name} to reach ${position} of ${this.upstream.name}`,
      60_000,
    );
  }

  /** The first column of the first row. */
  protected async value<T>(sql: string): Promise<T> {
    const [row = {}] = await this.admin(sql);
    return Object.values(row)[0] as T;
  }

  protected pemFile(name: string): string {
    return join(this.daemon.folder, `${name}.pem`);
  }
}
