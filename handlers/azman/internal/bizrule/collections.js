// On Windows a list parameter is a COM array, which a script reads through these
// methods and wrappers. Here it is a plain array.
Object.defineProperties(Array.prototype, {
  dimensions: {writable: true, value: function () { return 1; }},
  lbound: {writable: true, value: function () { return 0; }},
  ubound: {writable: true, value: function () { return this.length - 1; }},
  toArray: {writable: true, value: function () { return this.slice(0); }},
  getItem: {writable: true, value: function (i) {
    if (!(i in this)) throw new RangeError("Subscript out of range");
    return this[i];
  }}
});

function VBArray(items) {
  if (!Array.isArray(items)) throw new TypeError("VBArray expected");
  return items;
}

function Enumerator(items) {
  var at = 0;
  this.atEnd = function () { return at >= items.length; };
  this.item = function () { return items[at]; };
  this.moveFirst = function () { at = 0; };
  this.moveNext = function () { at++; };
  if (!Array.isArray(items)) throw new TypeError("Object not a collection");
}
