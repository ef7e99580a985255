/** A function that gives whole numbers below its argument, in an order that `seed` fixes. */
export function seededRandom(seed) {
  let state = 1 + (seed % 2_147_483_646);
  return (bound) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % bound;
  };
}
