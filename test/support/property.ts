import fc from 'fast-check';

const seed = Number(process.env.FUZZ_SEED ?? 20_261_218);
const scale = Number(process.env.FUZZ_SCALE ?? 1);

/** Checks a property with a fixed seed. `npm run fuzz` sets another seed and many more runs. */
export function checkProperty(runs, ...generatorsAndPredicate) {
  const predicate = generatorsAndPredicate.pop();
  const property = fc.asyncProperty(...generatorsAndPredicate, async (...values) => predicate(...values));
  return fc.assert(property, { seed, numRuns: runs * scale });
}

/** Sizes to cut an input into, for use in rotation. */
export const pieceSizes = fc.oneof(fc.constant([1]), fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 }));
