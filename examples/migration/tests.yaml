version: 1
names:
  shop: https://shop.corp.test/orders
  labs: https://shop.corp.test/labs/orders

tests:
  - {name: staff buy up to 2000, subject: ben, resource: shop, action: PlaceOrder, params: {Amount: 2000}, expect: Permit}
  - {name: but no more, subject: ben, resource: shop, action: PlaceOrder, params: {Amount: 2001}, expect: Deny, reason: tender}
  - {name: the contractor is excluded, subject: cy, resource: shop, action: ViewOrder, expect: Deny}
  - {name: a manager approves a vetted supplier, subject: ada, resource: shop, action: ApproveOrder, params: {Supplier: Acme}, expect: Permit}
  - {name: and no other, subject: ada, resource: shop, action: ApproveOrder, params: {Supplier: Hooli}, expect: Deny}
  - {name: only managers approve, subject: ben, resource: shop, action: ApproveOrder, params: {Supplier: Acme}, expect: Deny}
  - {name: the steward stocks the labs, subject: ben, resource: labs, action: OrderChemicals, expect: Permit}
  - {name: and nowhere else, subject: ben, resource: shop, action: OrderChemicals, expect: Deny}
