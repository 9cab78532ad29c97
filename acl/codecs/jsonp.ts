const NAME = String.raw`[\w$]+(?:\.[\w$]+|\[[\w$'"]+\])*`;
// Express and Rails put an empty comment first, and Express a test that the callback exists.
const CALL = new RegExp(
  String.raw`^\s*(?:\/\*\*\/\s*)?(?:typeof ${NAME} === 'function' && )?(${NAME})\s*\(\s*(?=[{[])`,
);

export interface Jsonp {
  callback: string;
  json: string;
  /** The text around the JSON. */
  before: string;
  after: string;
}

/** The parts of `callback({…});`, or undefined for any other text. The JSON is not checked. */
export function splitJsonp(text: string): Jsonp | undefined {
  const [before, callback] = CALL.exec(text.slice(0, 1000)) ?? [];
  const end = text.lastIndexOf(')');
  if (before === undefined || callback === undefined || !/^\)[\s;]*$/.test(text.slice(end))) return undefined;
  return { callback, json: text.slice(before.length, end), before, after: text.slice(end) };
}
