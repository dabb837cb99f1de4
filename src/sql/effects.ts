import type { Analysis } from './analysis.js';

/** What a statement does, as a set of the bits below. No bit set is a plain read. */
export type Effects = number;

export const READS = 0;
export const NEEDS_MASTER = 1;
/** Alone, this is a call of an unknown function: a slave may try it. */
export const MAY_WRITE = 2;
export const WRITES = NEEDS_MASTER | MAY_WRITE;
export const MAKES_STATE = 4;
export const USES_STATE = 8;
export const BEGINS = 16;
export const SAVEPOINT = 32;
export const ENDS = 64;
export const COMMITS_IMPLICITLY = 128;
export const NOT_ATOMIC = 256;
export const PREPARABLE = 512;
/** Goes with ENDS. */
export const ROLLS_BACK = 1024;
/** Code that we cannot see into, such as a procedure, or text that we do not recognise. */
export const UNKNOWN = WRITES | MAKES_STATE | NOT_ATOMIC;

const PINNED = NEEDS_MASTER | MAKES_STATE | USES_STATE | BEGINS | SAVEPOINT | ENDS | COMMITS_IMPLICITLY;
const analyses = new Map<Effects, Analysis>();

export function toAnalysis(effects: Effects): Analysis {
  let analysis = analyses.get(effects);
  if (!analysis) {
    const has = (bits: Effects) => (effects & bits) !== 0;
    analysis = Object.freeze({
      read: !has(PINNED),
      mayWrite: has(MAY_WRITE),
      makesState: has(MAKES_STATE),
      usesState: has(USES_STATE),
      control: has(ENDS) ? 'end' : has(BEGINS) ? 'begin' : has(SAVEPOINT) ? 'savepoint' : 'none',
      rollsBack: has(ROLLS_BACK) && !has(NOT_ATOMIC),
      commitsImplicitly: has(COMMITS_IMPLICITLY),
      atomic: !has(NOT_ATOMIC),
      preparable: has(PREPARABLE),
    });
    analyses.set(effects, analysis);
  }
  return analysis;
}

export function words(list: string): ReadonlySet<string> {
  return new Set(list.trim().split(/\s+/));
}

/** A look-up table from lists of words that share their effects. */
export function effectsTable(...groups: [effects: Effects, list: string][]): ReadonlyMap<string, Effects> {
  return new Map(groups.flatMap(([effects, list]) => [...words(list)].map((word) => [word, effects] as const)));
}
