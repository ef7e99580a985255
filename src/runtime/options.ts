import { ArgumentError, kindOf } from '../errors/errors.ts';

/** `amount` is a duration, a size or a count: a number from 0 up. `other` is checked by whoever uses it. */
export type OptionKind = 'amount' | 'boolean' | 'string' | 'function' | 'object' | 'array' | 'other';

/** Lists every option of `T`, so that the compiler keeps the check in step with the type. */
export type OptionKinds<T> = { readonly [Name in keyof Required<T>]: OptionKind };

const CHECKS: Record<OptionKind, [accepts: (value: unknown) => boolean, wanted: string]> = {
  amount: [(value) => typeof value === 'number' && value >= 0, 'a number, 0 or more'],
  boolean: [(value) => typeof value === 'boolean', 'true or false'],
  string: [(value) => typeof value === 'string', 'a string'],
  function: [(value) => typeof value === 'function', 'a function'],
  object: [(value) => typeof value === 'object' && value !== null, 'an object'],
  array: [Array.isArray, 'an array'],
  other: [() => true, ''],
};

/** Throws a `TypeError` for an unknown option or a value of the wrong kind. `undefined` counts as not given. */
export function checkOptions<T extends object>(owner: string, options: T, kinds: OptionKinds<T>): void {
  if (typeof options !== 'object' || options === null) {
    throw new ArgumentError(`The options of ${owner} must be an object, not ${kindOf(options)}`);
  }
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(kinds, name)) throw unknownOption(owner, name, Object.keys(kinds));
    const value = options[name as keyof T];
    const [accepts, wanted] = CHECKS[kinds[name as keyof T]];
    if (value !== undefined && !accepts(value)) {
      const given = typeof value === 'number' ? value : kindOf(value);
      throw new ArgumentError(`The option ${name} of ${owner} must be ${wanted}, not ${given}`);
    }
  }
}

/** The values of `options` for the names in `defaults`, and the default where there is none. */
export function withDefaults<T extends object>(defaults: T, options: Partial<T>): T {
  const result = { ...defaults };
  for (const name of Object.keys(defaults) as (keyof T)[]) result[name] = options[name] ?? defaults[name];
  return result;
}

/** `0` turns a limit off. */
export function limitOf(option: number): number {
  return option === 0 ? Number.POSITIVE_INFINITY : option;
}

function unknownOption(owner: string, name: string, known: string[]): ArgumentError {
  const guess = closestName(name, known);
  const hint = guess ? `did you mean ${guess}?` : `the options are ${known.join(', ')}`;
  return new ArgumentError(`Unknown option ${name} for ${owner}: ${hint}`, 'ERR_UNKNOWN_OPTION');
}

/** The known name that `name` is most likely a slip for, if any is near. */
export function closestName(name: string, known: readonly string[]): string | undefined {
  const plain = (text: string): string => text.toLowerCase().replace(/[_-]|ms$/g, '');
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(name.length / 3));
  for (const candidate of known) {
    const distance = editDistance(plain(name), plain(candidate));
    if (distance < bestDistance || (distance === bestDistance && best === undefined)) {
      [best, bestDistance] = [candidate, distance];
    }
  }
  return best;
}

function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 1; row <= from.length; row++) {
    const current = [row];
    for (let column = 1; column <= to.length; column++) {
      const change = above[column - 1] + (from[row - 1] === to[column - 1] ? 0 : 1);
      current.push(Math.min(change, above[column] + 1, current[column - 1] + 1));
    }
    above = current;
  }
  return above[to.length];
}
