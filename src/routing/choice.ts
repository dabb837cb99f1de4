import type { RouteReason } from '../cluster/events.js';
import type { Server } from '../cluster/server.js';
import { stateOf } from '../cluster/status.js';
import { requiredBy } from '../cluster/watermark.js';
import type { SessionSettings } from '../sql/session-settings.js';
import type { Destination, Route } from './route.js';
import { pickWeighted } from './weighted.js';

/** Without these, a slave whose connections lack the settings that all sessions have would never be given them. */
const SHARE_DRAWN_REGARDLESS = 0.01;

/** Where a call can go now: a slave, or else a master. Undefined if it has to wait. Nothing here changes any state. */
export function choose(route: Route): Destination | undefined {
  if (!route.wantsSlave) return chooseMaster(route, route.call.reason);
  const { slaves } = route;
  const slave = chooseSlave(route, slaves);
  if (slave || (slaves.length > 0 && !route.waitedForSlaves)) return slave;
  if (slaves.length > 0 || route.foundBehind) return route.slaveOnly ? undefined : chooseMaster(route, 'not-fresh');
  return route.mayFallBack ? chooseMaster(route, route.slavesOff ? 'slaves-off' : 'no-slave') : undefined;
}

export function chooseSlave({ freshness, call }: Route, among: readonly Server[]): Destination | undefined {
  const fresh = freshness.isTrivial ? among : among.filter((server) => freshness.admits(server));
  const slave = pickSlave(fresh, call.settings);
  return slave && { pool: slave.pool('slave'), reason: freshness.withoutMaster ? 'no-master' : call.reason };
}

export function chooseMaster(route: Route, reason: RouteReason): Destination | undefined {
  const { leadership, context } = route.cluster;
  const writers = route.untried(leadership.writers);
  const pinned = route.call.pin?.server;
  // A block follows a promotion, but does not hop between masters that may hold different data.
  const bound = pinned && !pinned.removed && !context.settings.followPromotion;
  const master = bound ? writers.find((writer) => writer === pinned) : pickMaster(route, writers);
  return master && { pool: master.pool('master'), reason };
}

/** A read can do with a slave that was ejected or let no probe in, or with a master that has turned read-only. */
export function chooseLastResort(route: Route): Destination | undefined {
  if (!route.wantsSlave) return undefined;
  const { servers, readers } = route.cluster;
  const isSpare = (server: Server): boolean =>
    server.role === 'slave'
      ? !route.slavesOff && (stateOf(server) === 'refused' || readers.includes(server))
      : route.mayFallBack && stateOf(server) === 'read-only';
  return chooseSlave(route, route.untried(servers).filter(isSpare));
}

/** Of several masters, only the one that took a write is sure to show it. */
function pickMaster({ call, freshness }: Route, writers: readonly Server[]): Server | undefined {
  if (writers.length < 2) return writers[0];
  const used = call.watermarks.find(({ master }) => master && writers.includes(master))?.master;
  const position = freshness.position?.size ? freshness.position : requiredBy(call.watermarks);
  const fresh = position?.size ? writers.filter((writer) => writer.hasApplied(position)) : [];
  if (used && (!freshness.position?.size || fresh.length === 0 || fresh.includes(used))) return used;
  return pickWeighted(fresh.length > 0 ? fresh : writers);
}

/** By weight, unless the one that is drawn would have to change a connection's settings, and another would not. */
function pickSlave(slaves: readonly Server[], settings: SessionSettings): Server | undefined {
  const drawn = pickWeighted(slaves);
  if (!drawn || settings.key === '') return drawn;
  const pool = drawn.pool('slave');
  if (pool.hasIdle(settings) || (pool.counts.idle === 0 && !pool.exhausted)) return drawn;
  if (!pool.exhausted && Math.random() < SHARE_DRAWN_REGARDLESS) return drawn;
  const peers = slaves.filter(({ weight }) => weight >= drawn.weight);
  const ready = peers.filter((slave) => slave.pool('slave').hasIdle(settings));
  if (ready.length > 0 || !pool.exhausted) return pickWeighted(ready) ?? drawn;
  return pickWeighted(peers.filter((slave) => !slave.pool('slave').exhausted)) ?? drawn;
}
