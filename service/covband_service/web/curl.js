// The curl command that sends what the form would send.

const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key is named, never shown: commands get pasted into chats and scripts. */
export function curlCommand(route, fileNames, fields, withKey) {
  // Unless it stands in double quotes, curl splits a file's name at commas and semicolons.
  const source = (name) => (/^\w[\w .-]*$/.test(name) ? name : `"./${name.replace(/["\\]/g, "\\$&")}"`);
  return [
    `curl ${quote(new URL(route, document.baseURI).href)}`,
    withKey && '-H "Authorization: Bearer $COVBAND_API_KEY"',
    "-H 'Prefer: wait=60'",
    ...fileNames.map((name) => `-F ${quote(`file=@${source(name)}`)}`),
    ...Object.entries(fields).map(([name, text]) => `--form-string ${quote(`${name}=${text}`)}`),
  ].filter(Boolean).join(" \\\n  ");
}
