import type { Cursor } from '../drivers/driver.js';
import { withCallersStack } from '../errors.js';
import type { Deadline } from '../routing/deadline.js';
import type { HeldConnection } from '../routing/held-connection.js';
import type { Binding, Dispatcher, Request } from './dispatcher.js';
import { Mutex } from './mutex.js';
import { RowFetcher } from './row-fetcher.js';

/** A cursor's deadline applies to each fetch, since the time between fetches is its reader's. */
export async function openCursor(dispatcher: Dispatcher, request: Request, binding: Binding): Promise<Cursor> {
  const { ambient, workload, router } = dispatcher;
  const scope = ambient.current;
  const level = dispatcher.levelOf(binding, scope);
  level?.checkOpen();
  if (request.jsonComparisons && !level) await dispatcher.checkColumns(request, binding);
  const job = level?.job ?? workload.start(scope.job, false);
  const step = async <T>(fn: (deadline: Deadline | undefined) => Promise<T>): Promise<T> => {
    level?.checkOpen();
    workload.enter(job);
    let deadline: Deadline | undefined;
    try {
      deadline = dispatcher.deadlineOf(request);
      return await fn(deadline);
    } catch (error) {
      throw error === request.options?.signal?.reason ? error : withCallersStack(error);
    } finally {
      deadline?.dispose();
      workload.leave();
    }
  };

  if (level) {
    const fetcher = await step((deadline) => {
      const call = dispatcher.callOf(request, binding, scope, level, deadline);
      return level.openCursor(call, dispatcher.columnCheckOf(request, call));
    });
    const close = (): Promise<void> => level.transaction.closeCursor(fetcher);
    return closingOnError({ read: (count) => step((deadline) => level.readCursor(fetcher, count, deadline)), close });
  }

  let held: HeldConnection | undefined;
  const free = (): void => {
    held?.release();
    held = undefined;
    workload.finish(job);
  };
  let fetcher: RowFetcher;
  try {
    [held, fetcher] = await step(async (deadline) => {
      const judged = (await dispatcher.judge(request, deadline)) ?? request;
      const call = dispatcher.callOf(judged, binding, scope, undefined, deadline);
      return router.hold(call, (candidate) => RowFetcher.open(candidate, call));
    });
  } catch (error) {
    free();
    throw error;
  }
  const mutex = new Mutex();
  const inTurn = <T>(fn: () => Promise<T>): Promise<T> => mutex.run(fn).finally(() => fetcher.active || free());
  if (!fetcher.active) free();
  return closingOnError({
    read: (count) =>
      inTurn(() =>
        fetcher.active ? step((deadline) => fetcher.read(count, deadline)) : fetcher.read(count, undefined),
      ),
    close: () => inTurn(() => fetcher.close()),
  });
}

function closingOnError({ read, close }: Cursor): Cursor {
  return {
    close,
    read: (count) =>
      read(count).catch(async (error) => {
        await close();
        throw error;
      }),
  };
}
