// Swagger UI takes any field with a `contentMediaType` for a file, and the upload's JSON fields are typed.
const typedJsonFields = () => ({
  afterLoad(system) {
    this.fn.isFileUploadIntended = system.fn.isFileUploadIntendedOAS30;
  },
});
SwaggerUIBundle({
  url: "openapi.json", dom_id: "#api", deepLinking: true, validatorUrl: null, plugins: [typedJsonFields],
});
