import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import t from 'tap';
import ts from 'typescript';
import { ENTRIES, readTsconfig } from '../built-package/api.js';

/** A program in which `files`, by path, stand in for the disk. */
function programOf(roots, options, files) {
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => files.get(path) ?? ts.sys.readFile(path);
  host.fileExists = (path) => files.has(path) || ts.sys.fileExists(path);
  host.directoryExists = undefined;
  return ts.createProgram(roots, options, host);
}

const pagesIn = (folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.md'))
    .map((name) => `${folder}/${name}`);

/** Each is padded, so that its lines have the numbers that they have on the page. */
function blocksOf(page, text) {
  return [...text.matchAll(/^ *```(?:ts|typescript)\b.*\n([\s\S]*?)^ *```/gm)].map(({ 1: code, index }) => {
    const line = text.slice(0, index).split('\n').length;
    return { name: `${page}:${line}`, path: resolve(`${page}.${line}.ts`), code: '\n'.repeat(line) + code };
  });
}

const blocks = ['.', 'docs', 'deploy'].flatMap(pagesIn).flatMap((page) => blocksOf(page, readFileSync(page, 'utf8')));
const [wrong] = blocksOf('wrong.md', 'Text\n```ts\nawait db.query(1);\n```\n');

const files = new Map([...blocks, wrong].map(({ path, code }) => [path, code]));
files.set(resolve('ambient.d.ts'), "declare const db: import('splitpool').ConnectionManager;");
const paths = Object.fromEntries(ENTRIES.map(([name, types]) => [name, [types]]));
// As strict as a user's `"strict": true`.
const options = { ...readTsconfig('tsconfig.json').options, noUncheckedIndexedAccess: false, paths };
const program = programOf([...files.keys()], options, files);

function errorsIn({ path }) {
  const file = program.getSourceFile(path);
  return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    ({ start, messageText }) =>
      `line ${file.getLineAndCharacterOfPosition(start).line + 1}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
  );
}

t.match(errorsIn(wrong), [/^line 3: .*'number' is not assignable/], 'a wrong example is caught');
t.not(blocks.length, 0);
for (const block of blocks) t.same(errorsIn(block), [], block.name);
