const [WIDTH, LEFT, RIGHT, TOP, ROW] = [820, 170, 190, 48, 26];

/** One bar for each ratio to a peer, with a line where the peer stands. */
export function drawChart(bars) {
  const height = TOP + bars.length * ROW + 30;
  const scale = (WIDTH - LEFT - RIGHT) / Math.max(...bars.map(({ value }) => value));
  const peerAt = (LEFT + scale).toFixed(1);
  const rows = bars.flatMap(({ label, peer, value }, index) => {
    const [y, width] = [TOP + index * ROW, value * scale];
    return [
      `<text x="${LEFT - 10}" y="${y + 14}" text-anchor="end">${label}</text>`,
      `<rect x="${LEFT}" y="${y}" width="${width.toFixed(1)}" height="19" rx="2" fill="#2f7fd1"/>`,
      `<text x="${(LEFT + Math.max(width, scale) + 8).toFixed(1)}" y="${y + 14}">${value.toFixed(2)} × ${peer}</text>`,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" font-family="sans-serif" font-size="13" fill="#1c2530">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    `<text x="${LEFT}" y="28" font-size="16" font-weight="bold">aiowire's throughput as a multiple of its peer's</text>`,
    ...rows,
    `<path d="M${peerAt} ${TOP - 6}V${height - 26}" stroke="#1c2530" stroke-dasharray="3 3"/>`,
    `<text x="${peerAt}" y="${height - 10}" text-anchor="middle">the peer</text>`,
    '</svg>\n',
  ].join('\n');
}
