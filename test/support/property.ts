import { test } from 'node:test';
import fc from 'fast-check';

const seed = Number(process.env.FUZZ_SEED ?? 20_261_218);
const scale = Number(process.env.FUZZ_SCALE ?? 1);

/** Checks a property with a fixed seed. `npm run fuzz` sets another seed and many more runs. */
export function checkProperty(runs, ...generatorsAndPredicate) {
  const predicate = generatorsAndPredicate.pop();
  const property = fc.asyncProperty(...generatorsAndPredicate, async (...values) => predicate(...values));
  return fc.assert(property, { seed, numRuns: runs * scale });
}

/** A test that is one property. Under `npm run fuzz` it also tells how many cases it ran. */
export function fuzz(name, runs, ...generatorsAndPredicate) {
  test(name, async () => {
    await checkProperty(runs, ...generatorsAndPredicate);
    reportCases(name, runs);
  });
}

export function reportCases(name, runs) {
  if (process.env.FUZZ_SCALE) console.log(`cases ${runs * scale} ${name}`);
}

/** Text joined from `pieces`, which reaches a grammar's corners far sooner than random characters do. */
export function textOf(pieces, maxLength = 12) {
  return fc.string({ unit: fc.constantFrom(...pieces), maxLength, size: 'max' });
}

/** Sizes to cut an input into, for use in rotation. */
export const pieceSizes = fc.oneof(fc.constant([1]), fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 }));
