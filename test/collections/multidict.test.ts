import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { CIMultiDict, CIMultiDictProxy, KeyError, MultiDict, MultiDictProxy } from 'aiowire';
import { AppKey, Application } from 'aiowire/web';

const spelt = (dict) => [...dict].map((pair) => pair.join('=')).join(' ');
const sample = () => new MultiDict(new URLSearchParams('a=1&b=2&a=3'));

test('is built from pairs, a record or another multidict, in order', () => {
  assert.equal(spelt(sample()), 'a=1 b=2 a=3');
  assert.equal(spelt(new MultiDict({ a: ['1', '3'], skipped: undefined, b: '2' })), 'a=1 a=3 b=2');
  assert.equal(spelt(new CIMultiDict(new MultiDictProxy(sample()))), 'a=1 b=2 a=3');
  assert.equal(spelt(new MultiDict(JSON.parse(JSON.stringify(sample())))), 'a=1 b=2 a=3');
  for (const bad of ['a=1', null, [['a']], ['ab'], [[1, 'x']]]) assert.throws(() => new MultiDict(bad), TypeError);
});

test('reads the first value, one value or all', () => {
  const dict = sample();
  assert.deepEqual(
    [dict.size, dict.get('a'), dict.get('A'), dict.has('b'), dict.has('c')],
    [3, '1', undefined, true, false],
  );
  assert.deepEqual([dict.getAll('a'), dict.getAll('c')], [['1', '3'], []]);
  assert.deepEqual([dict.getOne('a'), dict.getOne('c', 'd'), dict.getOne('c', undefined)], ['1', 'd', undefined]);
  assert.throws(() => dict.getOne('c'), { name: 'KeyError', code: 'ERR_KEY_NOT_FOUND', message: /"c"/ });
});

test('iterates over everything, or over first occurrences', () => {
  const dict = new CIMultiDict(new URLSearchParams('a=1&b=2&A=3'));
  assert.deepEqual([...dict.keys()], ['a', 'b', 'A']);
  assert.deepEqual([...dict.keys({ distinct: true })], ['a', 'b']);
  assert.deepEqual([...dict.values({ distinct: true })], ['1', '2']);
  assert.equal(spelt(dict.entries({ distinct: true })), 'a=1 b=2');
});

for (const [change, result, after] of [
  [(dict) => dict.add('a', '4').size, 4, 'a=1 b=2 a=3 a=4'],
  [(dict) => dict.set('a', '4').size, 2, 'a=4 b=2'],
  [(dict) => dict.setDefault('a', '4'), '1', 'a=1 b=2 a=3'],
  [(dict) => dict.setDefault('c', '4'), '4', 'a=1 b=2 a=3 c=4'],
  [(dict) => dict.delete('a'), true, 'b=2'],
  [(dict) => dict.delete('c'), false, 'a=1 b=2 a=3'],
  [(dict) => dict.popOne('a'), '1', 'b=2 a=3'],
  [(dict) => dict.popOne('c', 'd'), 'd', 'a=1 b=2 a=3'],
  [(dict) => dict.popAll('a'), ['1', '3'], 'b=2'],
  [(dict) => dict.extend(dict).size, 6, 'a=1 b=2 a=3 a=1 b=2 a=3'],
  [(dict) => dict.update({ a: '4', c: '5' }).size, 3, 'a=4 b=2 c=5'],
  [(dict) => dict.update({ a: ['4', '5', '6'] }).size, 4, 'a=4 b=2 a=5 a=6'],
  [(dict) => dict.clear(), undefined, ''],
]) {
  test(`${change}, seen through a proxy but not in a copy`, () => {
    const dict = sample();
    const [proxy, copy] = [new MultiDictProxy(dict), dict.copy()];
    assert.deepEqual(change(dict), result);
    assert.deepEqual([spelt(dict), spelt(proxy), spelt(copy)], [after, after, 'a=1 b=2 a=3']);
  });
}

test('popOne throws for a missing key', () => assert.throws(() => sample().popOne('c'), KeyError));

test('the case-insensitive kinds keep the spelling', () => {
  const dict = new CIMultiDict({ 'X-One': '1' });
  const proxy = new CIMultiDictProxy(dict);
  dict.add('x-ONE', '2');
  assert.deepEqual(proxy.getAll('X-ONE'), ['1', '2']);
  assert.equal(spelt(proxy), 'X-One=1 x-ONE=2');
  assert.equal(spelt(proxy.copy().set('x-one', '3')), 'x-one=3');
});

test('a proxy refuses the wrong kind and cannot change anything', () => {
  assert.throws(() => new CIMultiDictProxy(sample()), /takes a CIMultiDict/);
  assert.throws(() => new MultiDictProxy(new CIMultiDict()), TypeError);
  assert.throws(() => new MultiDictProxy({ a: '1' }), TypeError);
  assert.equal(new MultiDictProxy(new MultiDictProxy(sample())).add, undefined);
});

test('prints its entries', () => {
  assert.equal(inspect(sample()), "MultiDict(3) { 'a' => '1', 'b' => '2', 'a' => '3' }");
  assert.equal(inspect(new CIMultiDictProxy(new CIMultiDict())), 'CIMultiDictProxy(0) {}');
});

test('state is keyed by identity, not by name', () => {
  const [key, namesake] = [new AppKey('db'), new AppKey('db')];
  const { state } = new Application();
  state.set(key, 0);
  assert.deepEqual(
    [state.getOne(key), state.has(key), state.get(namesake), state.getOne(namesake, 7)],
    [0, true, undefined, 7],
  );
  assert.throws(() => state.getOne(namesake), /"db"/);
  assert.throws(() => state.set('db', 1), /AppKey/);
  assert.deepEqual([state.delete(key), state.has(key)], [true, false]);
});
