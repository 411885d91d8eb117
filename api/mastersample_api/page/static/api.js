// Calls to the service.

export const settings = JSON.parse(document.body.dataset.settings);

export const url = (path) => settings.root + path;

export function refusal(message, field, status) {
  return Object.assign(new Error(message), { field, status });
}

// As fetch, but a refusal is thrown, with its `field` and `status`.
export async function call(path, options = {}) {
  let response;
  try {
    response = await fetch(url(path), options);
  } catch {
    throw refusal("The server cannot be reached. Check that it is running, and try again.");
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw refusal(problem.detail ?? `The server answered ${response.status}.`, problem.field, response.status);
}

export const isFiles = (value) => Array.isArray(value) && value[0] instanceof File;

// Options as a form: files as uploads, and lists and mappings as JSON.
export function formData(options) {
  const form = new FormData();
  for (const [name, value] of Object.entries(options)) {
    if (isFiles(value)) value.forEach((file) => form.append(name, file));
    else form.append(name, typeof value === "object" ? JSON.stringify(value) : value);
  }
  return form;
}

export const post = (path, options, headers) => call(path, { method: "POST", body: formData(options), headers });

export async function fileOf(response, name) {
  const given = /filename="(.+)"/.exec(response.headers.get("Content-Disposition") ?? "");
  const blob = await response.blob();
  return new File([blob], given?.[1] ?? name, { type: blob.type });
}

export async function exampleFile(name) {
  return fileOf(await call(`/examples/${name}`), name);
}

// Copies of an input's files, so that what is downloaded later is what was drawn now.
export async function chosenFiles(input) {
  const files = [...input.files];
  if (files.reduce((sum, file) => sum + file.size, 0) > settings.max_body_mb * 1e6) {
    const limit = `This server takes at most ${settings.max_body_mb} MB.`;
    throw refusal(`${limit} Zip or simplify the file, or use the command line.`, input.name);
  }
  try {
    return await Promise.all(files.map(async (file) => new File([await file.arrayBuffer()], file.name)));
  } catch {
    throw refusal("The file has changed or moved since it was chosen. Choose it again.", input.name);
  }
}
