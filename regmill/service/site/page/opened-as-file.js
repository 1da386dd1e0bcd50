// The notice for a page that was opened as a file. This is no module, since a browser runs none from a file.

if (location.protocol === "file:") {
  const textContent =
    "This page was opened as a file, and a browser runs its scripts only from a web server. " +
    "Run “python3 -m http.server” in its folder, and open the address that it prints.";
  document.body.append(Object.assign(document.createElement("div"), { className: "site-notice failed", role: "alert", textContent }));
}
