// JScript's errors have a description, and its Error takes a number first.
(function (Native) {
  function Error(number, description) {
    var numbered = arguments.length > 1 || typeof number === "number";
    var error = new Native(numbered ? description : number);
    error.number = numbered ? number : 0;
    return error;
  }
  Error.prototype = Native.prototype;
  Error.prototype.constructor = Error;
  Object.defineProperty(Error.prototype, "description", {
    get: function () { return this.message; },
    set: function (text) { Object.defineProperty(this, "description", {value: text, writable: true}); }
  });
  this.Error = Error;
})(Error);
