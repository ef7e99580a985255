import type { AnyParams } from '../request/handler.ts';

/** The variables of a path literal: `PathParams<'/users/{id}'>` is `{ readonly id: string }`. */
export type PathParams<Path extends string> = string extends Path
  ? AnyParams
  : { readonly [Name in VariableNames<Path>]: string };

type VariableNames<Path> = Path extends `${string}{${infer Body}}${infer Rest}`
  ? Body extends `${infer Name}:${infer Pattern}`
    ? Name | VariableNames<AfterPattern<Pattern, Rest>>
    : Body | VariableNames<Rest>
  : never;

/** Each brace that a pattern such as `\d{3}` opens means that the variable ends one closing brace later. */
type AfterPattern<Pattern, Rest> = Pattern extends `${string}{${infer Inside}`
  ? Rest extends `${infer More}}${infer After}`
    ? AfterPattern<`${Inside}${More}`, After>
    : ''
  : Rest;
