import { Pool } from 'sequelize-pool';

/** Counts, stores and ages out connections. Idle ones are no reason for the process to stay alive. */
export class Inventory<T> extends Pool<T> {
  protected override _scheduleRemoveIdle(): void {
    if (this._removeIdleScheduled) return;
    super._scheduleRemoveIdle();
    this._removeIdleTimer.unref();
  }
}
