// On Windows a list parameter is a COM array, which a script reads through one of
// these. Here it is a plain array, and they wrap that.
function VBArray(items) {
  this.dimensions = function () { return 1; };
  this.lbound = function () { return 0; };
  this.ubound = function () { return items.length - 1; };
  this.getItem = function (i) {
    if (!(i in items)) throw new RangeError("Subscript out of range");
    return items[i];
  };
  this.toArray = function () { return items.slice(0); };
  if (!Array.isArray(items)) throw new TypeError("VBArray expected");
}

function Enumerator(items) {
  var at = 0;
  this.atEnd = function () { return at >= items.length; };
  this.item = function () { return items[at]; };
  this.moveFirst = function () { at = 0; };
  this.moveNext = function () { at++; };
  if (!Array.isArray(items)) throw new TypeError("Object not a collection");
}
