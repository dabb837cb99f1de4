import { Daemon } from './daemon.js';
import { HOST } from './ports.js';
import type { Owner } from './workspace.js';

/** A server on a loopback port, and the faults that any server can have. Each method resolves when its effect holds. */
export abstract class Service {
  /** `127.0.0.1:port`, which is also splitpool's default name for it. */
  readonly name: string;
  readonly port: number;
  protected readonly daemon: Daemon;

  constructor(label: string, port: number, owner?: Owner) {
    this.name = `${HOST}:${port}`;
    this.port = port;
    this.daemon = new Daemon(label, owner);
  }

  abstract get url(): string;

  get pid(): number | undefined {
    return this.daemon.pid;
  }

  /** True of a frozen server too. */
  get running(): boolean {
    return this.daemon.running;
  }

  get frozen(): boolean {
    return this.daemon.frozen;
  }

  /** The server's own log. */
  get log(): string {
    return this.daemon.log;
  }

  /** Does nothing to a server that is running. */
  async start(): Promise<void> {
    if (!this.running) await this.launch();
  }

  /** SIGKILL, to all of its processes. */
  kill(): Promise<void> {
    return this.daemon.kill();
  }

  /** SIGSTOP, to all of its processes. The system still accepts connections for it, and nothing answers them. */
  async freeze(): Promise<void> {
    this.daemon.freeze();
  }

  async thaw(): Promise<void> {
    this.daemon.thaw();
  }

  /** `kill`, then `start`. */
  async restart(): Promise<void> {
    await this.kill();
    await this.start();
  }

  /** Kills the server for good, and removes its files. */
  stop(): Promise<void> {
    return this.daemon.remove();
  }

  protected abstract launch(): Promise<void>;
}

/** Runs `setUp`. If that fails, stops the services, so that the caller gets all of them or none. */
export async function orStop<T>(services: readonly Service[], setUp: () => Promise<T>): Promise<T> {
  try {
    return await setUp();
  } catch (error) {
    await stopAll(services);
    throw error;
  }
}

export function stopAll(services: readonly Service[]): Promise<void> {
  return forAll(services, (service) => service.stop());
}

/** Acts on all at once. A failure is thrown only after the rest have settled, so that none races the clean-up. */
export async function forAll<T>(items: readonly T[], act: (item: T) => Promise<unknown>): Promise<void> {
  for (const outcome of await Promise.allSettled(items.map(act))) {
    if (outcome.status === 'rejected') throw outcome.reason;
  }
}
