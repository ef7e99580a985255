// The one CommonJS file: a `require` of a literal name is the only synchronous, late load that every bundler follows.
const DEPENDENCIES = {
  'http-cache-semantics': () => require('http-cache-semantics'),
  'iconv-lite': () => require('iconv-lite'),
  'ipaddr.js': () => require('ipaddr.js'),
  'mime-types': () => require('mime-types'),
  socks: () => require('socks'),
  'tough-cookie': () => require('tough-cookie'),
  // Installed under another name, because Bun answers `ws` with a stand-in that lacks the framing classes.
  ws: () => require('ws-library'),
};

// Optional peers are not listed, so that no bundler demands them. They are looked for when the program runs.
module.exports = (name) => (DEPENDENCIES[name] ?? require)(name);
