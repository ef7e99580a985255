// Bodies that several programs share. They vary as real data does, so that they compress as real data does.
const WORDS = `the a of to and in order parcel door leave call before after morning evening fragile gift wrap invoice
  street floor garden neighbour return exchange size colour blue green large small thanks please urgent`.split(/\s+/);

let seed = 1;
function below(limit) {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed % limit;
}
const words = (count) => Array.from({ length: count }, () => WORDS[below(WORDS.length)]).join(' ');

/** About 170 bytes of JSON each. */
const orders = (count) =>
  Array.from({ length: count }, (_, index) => ({
    id: 10_000 + index,
    email: `customer${below(100_000)}@example.com`,
    cents: below(50_000),
    isPaid: below(4) > 0,
    placedAt: new Date(1.79e12 + below(2e9)).toISOString(),
    note: words(9),
  }));

export const REPORT_17_KB = orders(100);
export const REPORT_20_KB = { name: 'Ada', orders: orders(118) };
export const ORDER_1_KB = orders(6);
export const BYTES_64_KB = Buffer.from(Array.from({ length: 64_000 }, () => below(256)));
export const FORM_20_FIELDS = Object.fromEntries(
  Array.from({ length: 20 }, (_, index) => [
    `field${index}`,
    [words(1), words(4), String(below(1e6)), `customer${below(1000)}@example.com`][index % 4],
  ]),
);
export const NOTE_DRAFTS = Array.from({ length: 20 }, () => ({
  title: words(4),
  text: words(40),
  tags: [words(1), words(1)],
}));
export const REPORT_200_KB = orders(1200);

export function* reportLines() {
  for (const order of REPORT_17_KB) yield `${JSON.stringify(order)}\n`;
}
