import type { Fence } from '../health/election.js';

/** The stored format, version 1. Processes of other releases read it: docs/redis.md is its definition. */
const PREFIX = 'splitpool:v1:';

/** A message is an address, and says only "read this server's keys again". */
export const CHANNEL = `${PREFIX}changed`;

export const DEAD = 'dead';
export const DRAINED = 'drained';
export const RESUMED = 'resumed';

export function keyOf(kind: 'dead' | 'drain' | 'fence', address: string): string {
  return `${PREFIX}${kind}:${address}`;
}

/** Undefined for junk. */
export function parseFence(value: string | null | undefined): Fence | undefined {
  if (!value || value.length > 1024) return undefined;
  try {
    const { by, lineage, timeline } = JSON.parse(value);
    if (typeof by !== 'string') return undefined;
    return typeof lineage === 'string' && Number.isSafeInteger(timeline) ? { by, lineage, timeline } : { by };
  } catch {
    return undefined;
  }
}
