import { LRUCache } from 'lru-cache';
import type { Context } from '../../cluster/context.js';
import { patternOf } from '../../sql/pattern.js';
import type { Call } from '../call.js';
import { Profile } from './profile.js';

const MAX_PATTERNS = 1000;

/** The profile of each text that the parser still holds, and of the patterns that were seen last. */
export class Profiles {
  readonly #context: Context;
  readonly #ofTexts = new WeakMap<object, Profile>();
  readonly #ofPatterns = new LRUCache<string, Profile>({ max: MAX_PATTERNS });

  constructor(context: Context) {
    this.#context = context;
  }

  /** Undefined for a statement that must take the plain path. */
  of({ parsed, statement }: Pick<Call, 'parsed' | 'statement'>): Profile | undefined {
    const { read, mayWrite, callsFunction } = parsed.analysis;
    if (!read || mayWrite || !statement.preparable) return undefined;
    let profile = parsed.cached ? this.#ofTexts.get(parsed) : undefined;
    if (!profile) {
      // A function of the user's may leave state in the transaction, which a batch would share.
      const alone = callsFunction || this.#context.settings.behindPooler;
      profile = alone ? new Profile(false) : new Profile(true, this.#ofPattern(statement.text, parsed.pattern));
      if (parsed.cached) this.#ofTexts.set(parsed, profile);
    }
    return profile;
  }

  #ofPattern(text: string, known: string | undefined): Profile | undefined {
    const pattern = known ?? patternOf(text, this.#context.driver.dialect.syntax);
    if (pattern === undefined) return undefined;
    let profile = this.#ofPatterns.get(pattern);
    if (!profile) {
      profile = new Profile(true);
      this.#ofPatterns.set(pattern, profile);
    }
    return profile;
  }
}
