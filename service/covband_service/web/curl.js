// The curl command that sends what the form would send.

const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key is named, never shown: commands get pasted into chats and scripts. */
export function curlCommand(fileName, fields, withKey) {
  // Unless it stands in double quotes, curl splits a file's name at commas and semicolons.
  const file = /^\w[\w .-]*$/.test(fileName) ? fileName : `"./${fileName.replace(/["\\]/g, "\\$&")}"`;
  return [
    `curl ${quote(new URL("v1/jobs/upload", document.baseURI).href)}`,
    withKey && '-H "Authorization: Bearer $COVBAND_API_KEY"',
    "-H 'Prefer: wait=60'",
    `-F ${quote(`file=@${file}`)}`,
    ...Object.entries(fields).map(([name, text]) => `--form-string ${quote(`${name}=${text}`)}`),
  ].filter(Boolean).join(" \\\n  ");
}
